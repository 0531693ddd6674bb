"""Learning from the ranges alone: the radios, the faults of an installation, the antennas."""
