"""Converting pictures. Pillow runs only in the `worker` process, which `pool` starts.

It may import the rest of `adaptation`, but the worker loads as little as it can.
"""
