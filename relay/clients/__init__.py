"""The relay's callers: a handset (MM1) and a content provider (MM7)."""
