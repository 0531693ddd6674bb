"""Rigid motions of the floor, in complex numbers."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats


class Rigid(NamedTuple):
    """Mirror y if so said, turn about the origin, then shift."""

    turn: complex = 1
    shift: complex = 0
    is_mirrored: bool = False

    @classmethod
    def about(cls, centre: complex, degrees: float, is_mirrored: bool = False) -> "Rigid":
        turn = cmath.rect(1, math.radians(degrees))
        return cls(
            turn, centre - turn * (centre.conjugate() if is_mirrored else centre), is_mirrored
        )

    @property
    def degrees(self) -> float:
        return math.degrees(cmath.phase(self.turn))

    def __call__(self, points: Floats) -> Floats:
        """Points (n, 2) or (n, 3), moved. Heights stay."""
        spots = points[:, 0] + (-1j if self.is_mirrored else 1j) * points[:, 1]
        spots = self.turn * spots + self.shift
        return np.column_stack([spots.real, spots.imag, points[:, 2:]])


def fit_rigid(points: Floats, targets: Floats, is_mirrored: bool) -> tuple[Rigid, float]:
    """The motion that lays points best on their targets (Procrustes), and the RMS distance left."""
    spots = points[:, 0] + (-1j if is_mirrored else 1j) * points[:, 1]
    goals = targets[:, 0] + 1j * targets[:, 1]
    product = complex(np.vdot(spots - spots.mean(), goals - goals.mean()))
    turn = product / abs(product) if product else 1
    shift = complex(goals.mean() - turn * spots.mean())
    left = math.sqrt(np.mean(abs(turn * spots + shift - goals) ** 2))
    return Rigid(turn, shift, is_mirrored), left


def best_rigid(points: Floats, targets: Floats) -> tuple[Rigid, float]:
    """Mirrored or not, whichever fits better."""
    return min((fit_rigid(points, targets, side) for side in (False, True)), key=lambda f: f[1])
