"""The operator's own subscriber database, read through the semantic cache.

It may import `store.semantic`, `store.database` and `store.messages`.
"""
