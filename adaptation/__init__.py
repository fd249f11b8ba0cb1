"""Transcoding: fitting a message's parts to what a handset can show.

`adapter` is the way in. It may import `mmscodecs` only.
"""

EDITION = 4
"""Part of every key under which a copy or a converted part is cached.

Raise it when a handset starts to get other bytes: a shared cache outlives the program.
"""
