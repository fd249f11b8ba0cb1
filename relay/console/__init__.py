"""The console and the JSON API behind it.

It may import all of `relay` but the command line and the lab.
"""
