"""The relay's callers: a handset (MM1) and a content provider (MM7).

It may import `mmscodecs` and the settings, and nothing of a running relay.
"""
