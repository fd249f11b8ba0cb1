"""The HTTP and SMTP listeners. They turn requests into exchanges, and know nothing of MMS.

They may import the chain engine and the configuration.
"""
