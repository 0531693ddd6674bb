"""Calibration, the survey and the alignment of a truth, in the terms of a scenario."""
