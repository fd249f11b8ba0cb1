"""`cache_req` and `cache_resp`, with the precaching and forecasts that they start.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
