"""`rest_codec`: applications' requests in the form of Twilio's Messages API.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
