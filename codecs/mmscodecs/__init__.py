"""The message model and its wire formats: bytes to values and back, with no I/O."""
