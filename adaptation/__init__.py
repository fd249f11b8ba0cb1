"""Transcoding: fitting a message's parts to what a handset can show.

`adapter` is the way in. It may import `mmscodecs` only.
"""
