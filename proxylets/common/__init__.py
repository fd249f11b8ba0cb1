"""Steps that several proxylets take, such as addressing and looking up a delivery.

It may import the engine, `services` and `settings`, and no proxylet.
"""
