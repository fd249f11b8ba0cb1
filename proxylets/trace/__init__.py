"""`trace`: anonymised records of traffic, and their file format.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
