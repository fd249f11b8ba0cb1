"""`mmsrelay phone` and `mmsrelay vas`: a handset and a content provider on the command line.

They may import `relay.clients`.
"""
