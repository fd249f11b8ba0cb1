"""`blocklist`: refuses listed senders and recipients.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
