"""The settings and results beside the canvas."""
