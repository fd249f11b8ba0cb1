"""MM1: the binary PDUs between a handset and the relay.

It may import only the rest of `mmscodecs`.
"""
