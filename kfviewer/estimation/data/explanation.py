"""What a tracker tells of one step."""

from dataclasses import dataclass

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices

MODE_NAMES = ("Still", "Steady", "Manoeuvre")
RESAMPLE_BELOW = 0.5
"""The effective share of the particles under which they are resampled."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """One update's linear model, Y ≈ offset + H X with noise R."""

    Y: Floats
    offset: Floats
    H: Floats
    R: Floats
    antennas: Indices | None
    """Whose range each row is; None if Y is a fix."""


@dataclass(frozen=True, eq=False)
class KalmanStep:
    """The numbers of one step, as the tracker had them. Each belief is (X, P)."""

    previous: tuple[Floats, Floats]
    A: Floats
    Q: Floats
    predicted: tuple[Floats, Floats]
    measurement: Measurement
    updated: tuple[Floats, Floats]
    restarted: bool
    mode: str = ""
    """For the IMM: the likeliest mode, whose numbers these are."""


@dataclass(frozen=True, eq=False)
class ParticleStep:
    """One step's cloud, after weighing and before any resampling."""

    positions: Floats
    weights: Floats

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))

    @property
    def resampled(self) -> bool:
        return self.effective_size < RESAMPLE_BELOW * len(self.weights)
