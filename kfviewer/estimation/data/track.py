"""What every tracker gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kfviewer.estimation.data.ranges import Flags, Floats

# Columns of the table that the compiled loops fill, a row a step.
X, Y, XX, XY, YY, NIS, FREEDOM, GAIN, RESTART = range(9)
COLUMNS = 9


@dataclass(frozen=True, eq=False)
class Track:
    """Estimated positions, a row a step. They are NaN where there is no estimate."""

    time: Floats
    table: Floats
    weights: Floats
    """For each range: 1 if used in full, down to 0 if rejected, and NaN if never weighed."""

    @classmethod
    def blank(cls, time: Floats, range_count: int) -> "Track":
        table, weights = np.empty((len(time), COLUMNS)), np.empty(range_count)
        table.fill(np.nan)
        weights.fill(np.nan)
        return cls(time, table, weights)

    @classmethod
    def join(cls, chunks: Sequence["Track"]) -> "Track":
        """The tracks of successive chunks as one."""
        return cls(
            np.concatenate([chunk.time for chunk in chunks]),
            np.concatenate([chunk.table for chunk in chunks]),
            np.concatenate([chunk.weights for chunk in chunks]),
        )

    def __len__(self) -> int:
        return len(self.time)

    @property
    def position(self) -> Floats:
        """(steps, 2), in metres."""
        return self.table[:, X : Y + 1]

    @property
    def covariance(self) -> Floats:
        """(steps, 2, 2): the position's covariance, in square metres."""
        return self.table[:, [XX, XY, XY, YY]].reshape(-1, 2, 2)

    def covariance_at(self, index: int) -> Floats:
        return self.table[index, [XX, XY, XY, YY]].reshape(2, 2)

    @property
    def nis(self) -> Floats:
        """Normalised innovation squared, outliers left out. For a fix: its residual χ²."""
        return self.table[:, NIS]

    @property
    def freedom(self) -> Floats:
        """The degrees of freedom of `nis`."""
        return self.table[:, FREEDOM]

    @property
    def gain(self) -> Floats:
        """The share of the predicted position variance that each update removed."""
        return self.table[:, GAIN]

    @property
    def restarted(self) -> Flags:
        """Steps at which a lost filter began again from a fresh fix."""
        return np.equal(self.table[:, RESTART], 1)

    @property
    def rejected(self) -> Flags:
        """Ranges that were more likely outliers than not."""
        return self.weights < 0.5
