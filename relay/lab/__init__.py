"""Demonstrations and measurements. The service imports nothing from here.

It may import anything. Only the command line imports it.
"""
