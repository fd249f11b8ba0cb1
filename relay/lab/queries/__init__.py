"""`mmsrelay bench-queries`: the semantic cache beside simpler ones."""
