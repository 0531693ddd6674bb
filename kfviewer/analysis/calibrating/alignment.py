"""Laying a truth from another frame, or another clock, on a track."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.rigid import Rigid, fit_rigid
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.track import Track

Complexes = NDArray[np.complex128]
_GRID, _MOST_GRID, _MOST_POINTS = 2000, 200_000, 3000
_LEAST_OVERLAP = 0.5
"""Of the shorter of the two."""
_AS_GOOD = 1.15
"""A path that repeats fits at several offsets. Of those within this factor, the plainest wins."""


class Alignment(NamedTuple):
    motion: Rigid
    seconds: float
    """Added to the truth's times."""
    error: float
    """The RMS distance that is left."""

    def applied_to(self, truth: Positions) -> Positions:
        return Positions(truth.time + self.seconds, self.motion(truth.position))

    @property
    def sentence(self) -> str:
        shift, mirrored = self.motion.shift, "mirrored in y, " * self.motion.is_mirrored
        return (
            f"The truth is {mirrored}turned by {self.motion.degrees:.1f}°, shifted by "
            f"({shift.real:.2f}, {shift.imag:.2f}) m and put {self.seconds:+.2f} s on the "
            "ranges' clock."
        )

    def as_json(self) -> dict[str, object]:
        return {
            "degrees": self.motion.degrees,
            "shift": [self.motion.shift.real, self.motion.shift.imag],
            "mirrored": self.motion.is_mirrored,
            "seconds": self.seconds,
        }


def align(truth: Positions, track: Track) -> Alignment | None:
    """None if either is too short. A mirror image is taken only if it fits far better."""
    known = np.flatnonzero(np.isfinite(track.plan[:, 0]))
    known = known[:: len(known) // _MOST_POINTS + 1]
    if len(known) < 3 or len(truth.time) < 2 or not np.ptp(truth.time):
        return None
    estimate = Positions(track.time[known], track.plan[known])
    plain, mirrored = (_aligned(truth, estimate, side) for side in (False, True))
    return mirrored if mirrored.error < 0.6 * plain.error else plain


def _aligned(truth: Positions, estimate: Positions, is_mirrored: bool) -> Alignment:
    from scipy.optimize import minimize_scalar

    def at(seconds: float) -> Alignment:
        true = truth.at(estimate.time - seconds)
        shared = np.isfinite(true[:, 0])
        if shared.sum() < 3:
            return Alignment(Rigid(), seconds, 1e30)
        motion, error = fit_rigid(true[shared], estimate.position[shared], is_mirrored)
        return Alignment(motion, seconds, error)

    offsets, errors, step = _errors_by_offset(truth, estimate, is_mirrored)
    is_dip = (errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1))
    dips = offsets[is_dip & (errors <= _AS_GOOD * errors.min() + 1e-6)]
    together = estimate.time[0] - truth.time[0]
    start = float(dips[np.minimum(abs(dips), abs(dips - together) + step).argmin()])
    shift = minimize_scalar(lambda by: at(start + by).error, bounds=(-2 * step, 2 * step)).x
    best = at(start + float(shift))
    # On a straight line or a circle, a wrong time looks just like a shift or a turn.
    plainest = (
        at(seconds) for seconds in (0.0, float(together)) if abs(offsets - seconds).min() < step
    )
    return next((one for one in plainest if one.error <= 1.02 * best.error + 1e-6), best)


def _errors_by_offset(
    truth: Positions, estimate: Positions, is_mirrored: bool
) -> tuple[Floats, Floats, float]:
    """The error of the best rigid fit at every offset. All its sums are cross-correlations."""
    short, long = sorted(float(np.ptp(one.time)) for one in (truth, estimate))
    step = max(short / _GRID, long / _MOST_GRID)
    a, b = (_on_grid(one, step) for one in (truth, estimate))
    a, size = a.conj() if is_mirrored else a, 1 << (len(a) + len(b)).bit_length()
    lags = np.arange(1 - len(a), len(b))

    def summed(first: Complexes, second: Complexes) -> Complexes:
        return np.fft.ifft(np.fft.fft(first, size).conj() * np.fft.fft(second, size))[lags]

    in_a, in_b = np.ones_like(a), np.ones_like(b)
    count, sum_a, sum_b = summed(in_a, in_b).real, summed(a, in_b), summed(in_a, b)
    squares = (summed(a * a.conj(), in_b) + summed(in_a, b * b.conj())).real
    spread = squares - (abs(sum_a) ** 2 + abs(sum_b) ** 2) / count
    left = np.maximum(spread - 2 * abs(summed(a, b) - sum_a * sum_b / count), 0)
    # Against the spread, or two stretches in which the tag rests would fit best of all.
    errors = np.sqrt((left + 1e-9) / (np.maximum(spread, 0) + 1e-9))
    is_enough = count > _LEAST_OVERLAP * min(len(a), len(b))
    return (estimate.time[0] - truth.time[0] + step * lags)[is_enough], errors[is_enough], step


def _on_grid(positions: Positions, step: float) -> Complexes:
    x, y = positions.at(np.arange(positions.time[0], positions.time[-1], step)).T
    spots = np.nan_to_num(x - np.nanmean(x) + 1j * (y - np.nanmean(y)))
    return np.asarray(spots)
