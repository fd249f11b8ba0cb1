"""Sections of the configuration that have a part of the relay to themselves."""
