"""Gateways that carry a notification to a phone: Kannel's sendsms, SMPP and PAP.

They may import `relay.delivery` and the configuration.
"""
