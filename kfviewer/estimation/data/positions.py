"""Timed positions: a true path, or a device's own track."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats

_SHORTEST_GAP, _GAP_ROWS = 1.0, 10
"""A gap lasts over so many seconds and so many usual rows. A line across it would be a guess."""
_USUAL = 0.9
"""The usual spacing is this quantile, since some sources send their rows in bursts."""


@dataclass(frozen=True, eq=False)
class Positions:
    """`position` (n, 2) in metres at rising `time` (n,) in seconds."""

    time: Floats
    position: Floats
    height: Floats | None = None

    @cached_property
    def gaps(self) -> Floats:
        """(gaps, 2): the start and end of each time for which the rows are missing."""
        spacing = np.diff(self.time)
        usual = np.quantile(spacing[spacing > 0], _USUAL) if (spacing > 0).any() else 0.0
        before = np.flatnonzero(spacing > max(_SHORTEST_GAP, _GAP_ROWS * usual))
        return np.column_stack([self.time[before], self.time[before + 1]])

    def height_at(self, time: Floats) -> Floats | None:
        if self.height is None or not len(self.time):
            return None
        return self._interpolated(self.height, time)

    def at(self, time: Floats) -> Floats:
        """Positions interpolated linearly, and NaN outside the recorded span and in its gaps."""
        if not len(self.time):
            return np.full((len(time), 2), np.nan)
        return np.column_stack([self._interpolated(axis, time) for axis in self.position.T])

    def _interpolated(self, values: Floats, time: Floats) -> Floats:
        found = np.asarray(np.interp(time, self.time, values, np.nan, np.nan))
        if len(self.gaps):
            begun, ended = (
                self.gaps[:, 0].searchsorted(time),
                self.gaps[:, 1].searchsorted(time, "right"),
            )
            found[begun > ended] = np.nan
        return found
