"""Plots against time, and the other charts."""
