"""Reading a list of subscribers as spreadsheets save it.

It may import `store` and `mmscodecs`.
"""
