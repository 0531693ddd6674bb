"""How the tag moves, and what the antennas measure."""
