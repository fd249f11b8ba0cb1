"""MM1: the binary PDUs between a handset and the relay."""
