"""The wrappers that mail programs and other relays put around content, and how to open them.

`opening.py` chooses among the others. It may import only the rest of `mmscodecs`.
"""
