"""What a filter held at each step of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats

Moments = tuple[Floats, Floats]
"""A state X and its covariance P."""


class Snapshot(NamedTuple):
    """One step's numbers."""

    posterior: Moments
    prior: Moments | None = None
    K: Floats | None = None


@dataclass(frozen=True, eq=False)
class History:
    """A filter's state, covariance and gain at each of n steps. The state has d entries.

    Attributes:
        time: (n,), in seconds, as in the filter's track.
        X: (n, d), the state after the update. It is NaN until the filter has started.
        P: (n, d, d), its covariance.
        X_prior: (n, d), the state after the prediction and before the update.
        P_prior: (n, d, d), its covariance.
        K: For each step the gain (d, m), where m is the number of measurements that the step
            used. It is None for a step that has no gain.
        antennas: For each step, the names of the antennas whose ranges went into the update, in
            their order. For the EKF and the UKF these are the columns of K. The Kalman filter,
            which updates on a position, and the IMM name none.
    """

    time: Floats
    X: Floats
    P: Floats
    X_prior: Floats
    P_prior: Floats
    K: tuple[Floats | None, ...]
    antennas: tuple[tuple[str, ...], ...]

    @classmethod
    def of(
        cls, time: Floats, steps: Sequence[Snapshot | None], antennas: Sequence[tuple[str, ...]]
    ) -> "History":
        """From each step's snapshot, or None. A state that grows is filled up with NaN before."""
        posteriors, priors = [s and s.posterior for s in steps], [s and s.prior for s in steps]
        size = max((len(one[0]) for one in (*posteriors, *priors) if one), default=0)
        gains = tuple(one.K if one else None for one in steps)
        return cls(
            time, *_stacked(posteriors, size), *_stacked(priors, size), gains, tuple(antennas)
        )


def _stacked(each: Sequence[Moments | None], size: int) -> Moments:
    X, P = np.full((len(each), size), np.nan), np.full((len(each), size, size), np.nan)
    for k, moments in enumerate(each):
        if moments:
            own = len(moments[0])
            X[k, :own], P[k, :own, :own] = moments
    return X, P
