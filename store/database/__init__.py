"""SQLite and PostgreSQL behind one interface, with group commit and the schema's migrations.

It imports nothing else from `store`.
"""
