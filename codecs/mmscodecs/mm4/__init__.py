"""MM4: the mails that operators exchange (3GPP TS 23.140).

It may import only the rest of `mmscodecs`.
"""
