"""`mmsrelay try`: one request through a configuration's chains, cut off from everything real."""
