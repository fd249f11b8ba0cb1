"""MM4: the mails that operators exchange (3GPP TS 23.140)."""
