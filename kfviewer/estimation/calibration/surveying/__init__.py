"""Finding the antennas from the ranges of one walk."""
