"""The message model and its wire formats: bytes to values and back, with no I/O.

It does no I/O, and imports no other package of the project.
"""
