"""Charging records (CDRs), and their export to files.

It may import `database`.
"""
