"""Timed positions: a true path, or a device's own track."""

from dataclasses import dataclass

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats


@dataclass(frozen=True, eq=False)
class Positions:
    """`position` (n, 2) in metres at rising `time` (n,) in seconds."""

    time: Floats
    position: Floats
    height: Floats | None = None

    def height_at(self, time: Floats) -> Floats | None:
        if self.height is None or not len(self.time):
            return None
        return np.asarray(np.interp(time, self.time, self.height, np.nan, np.nan))

    def at(self, time: Floats) -> Floats:
        """Positions interpolated linearly, and NaN outside the recorded span."""
        if not len(self.time):
            return np.full((len(time), 2), np.nan)
        return np.column_stack(
            [np.interp(time, self.time, axis, np.nan, np.nan) for axis in self.position.T]
        )
