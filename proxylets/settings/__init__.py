"""The sections of the configuration that proxylets read, and the units they are written in.

It imports nothing else from `proxylets`. The other sections are in `relay/config`.
"""
