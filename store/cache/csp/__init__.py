"""CSP, the protocol of the stand-alone cache server.

It may import the rest of `store.cache`.
"""
