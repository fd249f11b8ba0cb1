"""`mm4_codec`: messages, reports and responses from other operators, by SMTP.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
