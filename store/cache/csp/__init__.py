"""CSP, the protocol of the stand-alone cache server."""
