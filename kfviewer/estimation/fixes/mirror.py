"""Antennas in a line, or in three dimensions in a plane, leave a mirror image of every position."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats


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
        return self.width <= max(sigma / 2, self.length / 100)


def mirror_plane(antennas: Floats, dimension: int = 2) -> MirrorPlane:
    centre = antennas[:, :dimension].mean(axis=0)
    centred = antennas[:, :dimension] - centre
    variances, axes = np.linalg.eigh(centred.T @ centred / len(antennas))
    width, *_, length = np.sqrt(np.maximum(variances, 0))
    return MirrorPlane(centre, axes[:, 0].copy(), float(length), float(width))
