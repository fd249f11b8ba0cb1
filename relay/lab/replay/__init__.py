"""`mmsrelay replay`: a trace through the real cache, on a virtual clock.

It may import anything. Only the lab and the command line import it.
"""
