"""Passive traces: frames -> IP -> TCP -> HTTP messages -> pairs -> records.

It may import anything. Only the lab and the command line import it.
"""
