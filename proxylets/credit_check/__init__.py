"""`credit_check`: asks the operator's prepaid service before a message is accepted.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
