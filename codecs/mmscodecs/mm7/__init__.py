"""MM7: SOAP with attachments, between a content provider (VASP) and the relay.

It may import only the rest of `mmscodecs`.
"""
