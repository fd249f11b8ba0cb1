"""Opens the store, cache, adapter and directory that a configuration names.

It may import the configuration and every lower package.
"""
