"""Contacts, places, invitations and other text, for a handset that cannot open them as they are.

It may import the rest of `adaptation`.
"""
