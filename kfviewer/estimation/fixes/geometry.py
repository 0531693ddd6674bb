"""The shape of a set of antennas."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.data.ranges import Floats


class Line(NamedTuple):
    """The straight line that fits the antennas best."""

    point: Floats
    normal: Floats
    length: float
    """The antennas' RMS distance from their centre, along the line."""
    width: float
    """Their RMS distance from the line."""

    def is_ambiguous(self, sigma: float) -> bool:
        """Whether ranges this noisy can hardly tell one side of the line from the other."""
        return self.width <= max(sigma / 2, self.length / 100)


def best_line(antennas: Floats) -> Line:
    centre = antennas[:, :2].mean(axis=0)
    centred = antennas[:, :2] - centre
    variances, axes = np.linalg.eigh(centred.T @ centred / len(antennas))
    width, length = np.sqrt(np.maximum(variances, 0))
    return Line(centre, axes[:, 0].copy(), float(length), float(width))
