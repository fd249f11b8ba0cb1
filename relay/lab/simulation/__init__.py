"""`mmsrelay simulate`: a seeded population, as a trace or against a real relay.

It may import anything. Only the lab and the command line import it.
"""
