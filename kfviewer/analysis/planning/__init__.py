"""Where antennas should go."""
