"""The steps of a chain, one module or folder for each name in the YAML, and what runs them.

`api` and `testing` are public. It may import `adaptation`, `store` and `mmscodecs`, never `relay`.
"""
