"""Positions from one round of ranges, and how good they can be."""
