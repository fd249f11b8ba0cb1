"""The cache of encoded messages. It holds nothing that the store cannot rebuild.

It may import `store.messages` and `mmscodecs`.
"""
