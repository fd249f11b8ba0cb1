"""`web_view`: the web page of a message, for a phone with no MMS.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
