"""Demonstrations and measurements. The service imports nothing from here."""
