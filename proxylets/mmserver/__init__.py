"""`mmserver`: carries requests out against the store.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
