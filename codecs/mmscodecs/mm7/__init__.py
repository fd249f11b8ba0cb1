"""MM7: SOAP with attachments, between a content provider (VASP) and the relay."""
