"""The cache of encoded messages. It holds nothing that the store cannot rebuild."""
