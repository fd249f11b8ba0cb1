"""A semantic cache of SQL queries. It knows nothing of MMS.

It knows nothing of MMS, and may import `store.cache` and `store.database`.
"""
