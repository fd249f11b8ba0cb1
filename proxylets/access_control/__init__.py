"""`access_control`: who the handset is, and whether that subscriber is served.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
