"""Calling a user's filter step by step. It needs only NumPy, so that a worker starts quickly."""

from typing import Any, NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.settings import SMALLEST_SIGMA, Settings

_DIVERGED = 1e12
"""Metres. A filter this far out has no estimate, and squaring its numbers would soon overflow."""


class Batch(NamedTuple):
    """Some steps. Step k has the answers from `bounds[k]` up to `bounds[k + 1]`."""

    dt: Floats
    bounds: Indices
    antennas: Floats
    metres: Floats


class Estimates(NamedTuple):
    """A row a step. All but the position are NaN for a filter that has no covariance."""

    position: Floats
    covariance: Floats
    nis: Floats
    gain: Floats


class Driver:
    def __init__(self, kind: Any, position: Floats, covariance: Floats, settings: Settings) -> None:
        self._axes, self._variance = len(position), max(settings.sigma, SMALLEST_SIGMA) ** 2
        self._filter = kind(position.copy(), covariance.copy(), settings)
        self.steps = 0
        """How many it has taken, for a watchdog to see."""

    def first(self) -> Estimates:
        position, covariance = self._read()
        return Estimates(position[None], covariance[None], *np.full((2, 1), np.nan))

    def advance(self, batch: Batch) -> Estimates:
        count, axes = len(batch.dt), self._axes
        found = Estimates(
            np.empty((count, axes)), np.empty((count, axes, axes)), *np.full((2, count), np.nan)
        )
        for k, dt in enumerate(batch.dt.tolist()):
            own = slice(batch.bounds[k], batch.bounds[k + 1])
            antennas, metres = batch.antennas[own], batch.metres[own]
            self._filter.predict(dt)
            predicted, P = found.position[k], found.covariance[k] = self._read()
            if len(metres):
                found.nis[k] = self._nis(predicted, P, antennas, metres)
                self._filter.update(antennas, metres)
                found.position[k], found.covariance[k] = self._read()
                found.gain[k] = 1 - found.covariance[k].trace() / (P.trace() + 1e-300)
            self.steps += 1
        return found

    def _read(self) -> tuple[Floats, Floats]:
        position = np.array(self._filter.position, dtype=float).squeeze()
        covariance = getattr(self._filter, "covariance", None)
        square = self._axes, self._axes
        P = np.full(square, np.nan) if covariance is None else np.array(covariance, dtype=float)
        for name, value, shape in (
            ("position", position, square[:1]),
            ("covariance", P, square),
        ):
            if value.shape != shape:
                raise ValueError(f"the filter's {name} has the shape {value.shape}, not {shape}")
        is_sane = abs(position).max() < _DIVERGED and not abs(P).max() > _DIVERGED**2
        return (position, P) if is_sane else (position * np.nan, P * np.nan)

    def _nis(self, position: Floats, covariance: Floats, antennas: Floats, metres: Floats) -> float:
        """Of the ranges against the prediction, whatever the filter itself makes of them."""
        offsets = np.append(position, [0.0] * (3 - self._axes)) - antennas
        distances = np.linalg.norm(offsets, axis=1)
        H, V = offsets[:, : self._axes] / (distances[:, None] + 1e-100), metres - distances
        S = H @ covariance @ H.T + self._variance * np.eye(len(V))
        try:
            return float(V @ np.linalg.solve(S, V))
        except np.linalg.LinAlgError:
            return np.nan
