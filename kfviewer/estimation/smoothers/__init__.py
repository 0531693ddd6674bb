"""Backward passes, which let each position use later ranges too."""
