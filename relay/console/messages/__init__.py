"""Finding messages and refusals, and saying what became of them and why.

`mmsrelay messages` uses all of it but `routes` and `contents`, which need a running relay.
"""
