"""`mmsrelay bench-queries`: the semantic cache beside simpler ones.

It may import anything. Only the lab and the command line import it.
"""
