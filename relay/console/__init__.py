"""The console and the JSON API behind it."""
