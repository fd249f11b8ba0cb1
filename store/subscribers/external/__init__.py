"""The operator's own subscriber database, read through the semantic cache."""
