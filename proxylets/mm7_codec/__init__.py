"""`mm7_codec`: content providers' SOAP requests, and the WSDL that describes them.

It may import the engine, `common`, `services`, `settings` and the lower packages, and no other
proxylet.
"""
