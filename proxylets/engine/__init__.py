"""What a proxylet is, and how a chain of them is loaded and run.

It may import `services` and `settings`. It knows no particular proxylet.
"""
