"""`mmsrelay replay`: a trace through the real cache, on a virtual clock."""
