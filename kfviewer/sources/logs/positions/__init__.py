"""The files that go with a log: the positions of its antennas, and its truth."""
