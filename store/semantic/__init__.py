"""A semantic cache of SQL queries. It knows nothing of MMS."""
