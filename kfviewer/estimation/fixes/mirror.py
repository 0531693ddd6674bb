"""Antennas in a line, or in three dimensions in a plane, leave a mirror image of every position."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats

_SIGMAS_PER_WIDTH = 2
"""A mirror image changes a range by at most twice the width, which one sigma of noise hides."""
_LENGTHS_PER_WIDTH = 100
"""However precise the ranges, a layout this thin is a line to within its survey's error."""


class MirrorPlane(NamedTuple):
    """The line or plane that fits the antennas best."""

    point: Floats
    normal: Floats
    length: float
    """The antennas' RMS distance from their centre, along its longest axis."""
    width: float
    """Their RMS distance from it."""

    def is_ambiguous(self, sigma: float) -> bool:
        """Whether ranges this noisy can hardly tell one side of it from the other."""
        return self.width <= max(sigma / _SIGMAS_PER_WIDTH, self.length / _LENGTHS_PER_WIDTH)


def mirror_plane(antennas: Floats, dimension: int = 2) -> MirrorPlane:
    centre = antennas[:, :dimension].mean(axis=0)
    centred = antennas[:, :dimension] - centre
    variances, axes = np.linalg.eigh(centred.T @ centred / len(antennas))
    width, *_, length = np.sqrt(np.maximum(variances, 0))
    return MirrorPlane(centre, axes[:, 0].copy(), float(length), float(width))
