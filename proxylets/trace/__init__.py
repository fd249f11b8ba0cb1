"""Records of HTTP exchanges that name nobody. The relay and the lab write the same ones."""
