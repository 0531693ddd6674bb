"""Ranges together with what a tracker and a scorer need to know about them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges


class Correction(NamedTuple):
    """What calibration has done to real ranges, and knows of their outliers."""

    raw: Ranges
    biases: Floats
    """What was taken off each antenna's."""
    outlier_share: float
    outlier_mean: float


@dataclass(frozen=True, eq=False)
class Recording:
    """Simulated or real ranges. Their antenna numbers follow the scenario's order."""

    ranges: Ranges
    antennas: Floats
    """(n, 3), in metres."""
    truth: Positions | None = None
    max_age: float = 0.0
    """See `Settings.max_age`."""
    simulated: bool = True
    device_track: Positions | None = None
    warnings: tuple[str, ...] = ()
    correction: Correction | None = None
    tag: str = ""

    @cached_property
    def bounds(self) -> Indices:
        return self.ranges.step_bounds()

    @cached_property
    def time(self) -> Floats:
        """The time of each step."""
        return self.ranges.time[self.bounds[:-1]]

    @cached_property
    def true_position(self) -> Floats | None:
        """(steps, 2), NaN outside the truth's span."""
        return None if self.truth is None else self.truth.at(self.time)

    @cached_property
    def true_height(self) -> Floats | None:
        return None if self.truth is None else self.truth.height_at(self.time)

    def step(self, index: int) -> Ranges:
        return self.ranges[self.bounds[index] : self.bounds[index + 1]]


def suitable_max_age(ranges: Ranges) -> float:
    """0 if antennas answer together; else a round and a half of them taking turns."""
    # One antenna may answer alone, and then much faster, for a while at the start.
    alone = 0
    if len(np.unique(ranges.antenna[:24])) < 3:
        firsts = np.sort(np.unique(ranges.antenna, return_index=True)[1])
        alone = int(firsts[2]) - 2 if len(firsts) > 2 else 0
    sample = ranges[alone : alone + 20_000]
    heard = np.unique(sample.antenna)
    if not len(sample) or np.median(np.diff(sample.step_bounds())) >= min(3, len(heard)):
        return 0.0
    gaps = np.concatenate([np.diff(np.unique(sample.time[sample.antenna == a])) for a in heard])
    return 1.5 * float(np.median(gaps)) if len(gaps) else float(np.ptp(sample.time))
