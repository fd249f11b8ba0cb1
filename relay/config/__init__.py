"""The configuration: its model, the file that fills it, its redacted view, and reloading.

It may import `proxylets`, whose `settings` hold the sections that proxylets read.
"""
