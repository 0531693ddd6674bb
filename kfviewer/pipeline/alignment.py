"""Laying a truth from another frame, or another clock, on a track."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.track import Track

Complexes = NDArray[np.complex128]
_GRID, _MOST_GRID, _MOST_POINTS = 2000, 200_000, 3000
_LEAST_OVERLAP = 0.5
"""Of the shorter of the two."""
_AS_GOOD = 1.15
"""A path that repeats fits at several offsets. Of those within this factor, the plainest wins."""
_MIRROR_WINS = 0.6
"""A mirror image is taken only if it leaves under this share of the error."""
_HARDLY_WORSE = 1.02
"""The clocks are left as they are if that costs no more than this factor."""


class Alignment(NamedTuple):
    """A true point p becomes matrix · p + shift, in two dimensions or in three."""

    matrix: Floats
    shift: Floats
    seconds: float
    """Added to the truth's times."""
    error: float
    """The RMS distance that is left."""

    def applied_to(self, truth: Positions) -> Positions:
        moved = _points(truth, len(self.shift)) @ self.matrix.T + self.shift
        height = moved[:, 2] if len(self.shift) == 3 else truth.height
        return Positions(truth.time + self.seconds, moved[:, :2], height)

    @property
    def is_mirrored(self) -> bool:
        return bool(np.linalg.det(self.matrix) < 0)

    @property
    def degrees(self) -> float:
        return math.degrees(math.atan2(self.matrix[1, 0], self.matrix[0, 0]))

    @property
    def tilt(self) -> float:
        """Degrees between the two frames' verticals."""
        return (
            math.degrees(math.acos(np.clip(self.matrix[2, 2], -1, 1)))
            if len(self.shift) == 3
            else 0.0
        )

    @property
    def sentence(self) -> str:
        mirrored, tilted = (
            "mirrored, " * self.is_mirrored,
            f"tilted by {self.tilt:.1f}°, " * bool(self.tilt),
        )
        shift = ", ".join(f"{metres:.2f}" for metres in self.shift)
        return (
            f"The truth is {mirrored}turned by {self.degrees:.1f}°, {tilted}shifted by ({shift}) m "
            f"and put {self.seconds:+.2f} s on the ranges' clock."
        )

    def to_dict(self) -> dict[str, object]:
        return {
            "summary": self.sentence,
            "matrix": self.matrix.tolist(),
            "shift": self.shift.tolist(),
            "seconds": self.seconds,
            "degrees": self.degrees,
            "tilt": self.tilt,
            "mirrored": self.is_mirrored,
        }


def align(truth: Positions, track: Track) -> Alignment | None:
    """None if either is too short. A mirror image is taken only if it fits far better."""
    known = np.flatnonzero(np.isfinite(track.plan[:, 0]))
    known = known[:: len(known) // _MOST_POINTS + 1]
    if len(known) < 3 or len(truth.time) < 2 or not np.ptp(truth.time):
        return None
    has_heights = track.heights is not None and truth.height is not None
    estimate = Positions(
        track.time[known], track.plan[known], track.position[known, 2] if has_heights else None
    )
    plain, mirrored = (_aligned(truth, estimate, side) for side in (False, True))
    return mirrored if mirrored.error < _MIRROR_WINS * plain.error else plain


def _points(positions: Positions, axes: int) -> Floats:
    if axes == 2 or positions.height is None:
        return positions.position
    return np.column_stack([positions.position, positions.height])


def _fitted(truth: Positions, estimate: Positions, seconds: float, is_mirrored: bool) -> Alignment:
    """Kabsch's method."""
    time, found = estimate.time - seconds, _points(estimate, 3)
    axes = found.shape[1]
    true = _points(Positions(time, truth.at(time), truth.height_at(time)), axes)
    shared = np.isfinite(true).all(axis=1)
    if shared.sum() < 3:
        return Alignment(np.eye(axes), np.zeros(axes), seconds, 1e30)
    true, found = true[shared], found[shared]
    left, _, right = np.linalg.svd((found - found.mean(axis=0)).T @ (true - true.mean(axis=0)))
    left[:, -1] *= np.linalg.det(left @ right) * (-1 if is_mirrored else 1)
    errors = found - true @ (left @ right).T
    shift = errors.mean(axis=0)
    return Alignment(left @ right, shift, seconds, math.sqrt(axes * np.mean((errors - shift) ** 2)))


def _aligned(truth: Positions, estimate: Positions, is_mirrored: bool) -> Alignment:
    from scipy.optimize import minimize_scalar

    def at(seconds: float) -> Alignment:
        return _fitted(truth, estimate, seconds, is_mirrored)

    together, starts = float(estimate.time[0] - truth.time[0]), []
    # In three dimensions a frame may be upside down, which mirrors its floor.
    for side in {is_mirrored, is_mirrored ^ (estimate.height is not None)}:
        offsets, errors, step = _errors_by_offset(truth, estimate, side)
        is_dip = (errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1))
        dips = offsets[is_dip & (errors <= _AS_GOOD * errors.min() + 1e-6)]
        starts.append(float(dips[np.minimum(abs(dips), abs(dips - together) + step).argmin()]))
    start, reach = min(map(at, starts), key=lambda one: one.error).seconds, 2 * step
    reach = reach if estimate.height is None else max(reach, 0.5)
    best = at(
        start + float(minimize_scalar(lambda by: at(start + by).error, bounds=(-reach, reach)).x)
    )
    # On a straight line or a circle, a wrong time looks just like a shift or a turn.
    plainest = (at(seconds) for seconds in (0.0, together) if abs(offsets - seconds).min() < step)
    return next((one for one in plainest if one.error <= _HARDLY_WORSE * best.error + 1e-6), best)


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
