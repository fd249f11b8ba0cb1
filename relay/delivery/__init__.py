"""What leaves the relay: notifications, reports, and messages for VASPs.

It may import the configuration and the lower packages.
"""
