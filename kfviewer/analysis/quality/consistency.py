"""Whether a filter's errors are as large as it claims."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from kfviewer.analysis.quality.tuning import PROCESS_NOISE_SPAN, tune
from kfviewer.analysis.running.run import Run
from kfviewer.errors import InputError
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.estimation.data.track import XX, XY, YY, Track
from kfviewer.progress import Progress, silent

SIGMA_TOLERANCE = 1.6
PROCESS_NOISE_TOLERANCE = 10.0
"""Factors by which a setting may miss what the ranges suggest before the track suffers."""
_FAR_OFF = 5.0
_WINDOW_FREEDOM = 20


class Verdict(NamedTuple):
    kind: Literal["consistent", "overconfident", "underconfident", "lagging", "unknown"]
    text: str
    control: Literal["process_noise", "assumed_sigma", "paper"] | None = None
    direction: Literal["raise", "lower"] | None = None


@dataclass(frozen=True, eq=False)
class ChiSquare:
    """A statistic over its degrees of freedom, and the band that holds 95 % of honest values."""

    time: Floats
    ratio: Floats
    low: Floats
    high: Floats


def chi_square_band(freedom: Floats | float, share: float = 0.95) -> tuple[Floats, Floats]:
    """The central band of χ²/freedom."""
    from scipy.special import chdtri

    values, where = np.unique(freedom, return_inverse=True)
    low, high = (chdtri(values, (1 + sign * share) / 2) / values for sign in (1, -1))
    return low[where], high[where]


def nis_history(track: Track) -> ChiSquare:
    """NIS summed over a few steps at a time, since one step's band is too wide to tell much."""
    updated = np.flatnonzero(track.freedom > 0)
    usual = np.median(track.freedom[updated]) if len(updated) else 1
    length = max(int(np.ceil(_WINDOW_FREEDOM / usual)), len(updated) // 2000)
    windows = updated[: len(updated) // length * length].reshape(-1, length)
    freedom = track.freedom[windows].sum(axis=1)
    ratio = track.nis[windows].sum(axis=1) / freedom
    return ChiSquare(track.time[windows[:, -1]], ratio, *chi_square_band(freedom))


def nees(track: Track, true: Floats) -> Floats:
    """The squared position error in units of the claimed covariance, at each step."""
    (dx, dy), (xx, xy, yy) = (track.position - true).T, track.table[:, [XX, XY, YY]].T
    with np.errstate(divide="ignore", invalid="ignore"):
        squared = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    return np.asarray(squared, dtype=float)


def nees_history(track: Track, true: Floats) -> ChiSquare:
    """Step by step: a filter's successive errors are not independent, so they cannot be summed."""
    low, high = (np.full(len(track), limit) for limit in chi_square_band(2.0))
    return ChiSquare(track.time, nees(track, true) / 2, low, high)


def mean_nis(track: Track) -> float:
    """NIS per degree of freedom over the whole track: 1 for an honest filter."""
    freedom = np.nansum(track.freedom)
    return float(np.nansum(track.nis) / freedom) if freedom else np.nan


def verdict(run: Run, name: str, progress: Progress = silent) -> Verdict:
    """Compare what the filter assumes with what its innovations show, and with any truth."""
    found, true = _verdict_of_ranges(run, name, progress), run.recording.true_position
    ratios = np.empty(0) if true is None else nees(run.tracks[name], true) / 2
    ratios = ratios[np.isfinite(ratios)]
    if found.kind in ("consistent", "underconfident") and ratios.sum() > _FAR_OFF * len(ratios):
        return Verdict(
            "overconfident",
            f"Overconfident: the ranges fit, but the mean NEES is {ratios.mean():.0f} times too "
            "high. A mirror image, a bias or a wall misleads it: move or add antennas.",
        )
    return found


def _verdict_of_ranges(run: Run, name: str, progress: Progress) -> Verdict:
    scenario, track = run.scenario, run.tracks[name]
    if name == "kf" and scenario.filter.paper:
        return _paper_verdict(mean_nis(track))
    try:
        found = tune(scenario, run.recording, progress)
    except InputError:
        return Verdict("unknown", "There are too few usable ranges to judge the filter.")
    sigma = max(scenario.assumed_sigma, SMALLEST_SIGMA)
    q = max(scenario.filter.process_noise, PROCESS_NOISE_SPAN[0])
    sigma_miss = np.log(found.sigma / sigma) / np.log(SIGMA_TOLERANCE)
    q_miss = np.log(found.process_noise / q) / np.log(PROCESS_NOISE_TOLERANCE)
    if max(abs(sigma_miss), abs(q_miss)) <= 1:
        return Verdict("consistent", "Consistent: the ranges bear out what the filter assumes.")
    if abs(sigma_miss) >= abs(q_miss):
        return _sigma_verdict(sigma, found.sigma, found.drift > 1)
    return _process_noise_verdict(q, found.process_noise)


def _sigma_verdict(assumed: float, found: float, drifts: bool) -> Verdict:
    drift = ", with their slow drift," if drifts else ""
    facts = f"it assumes {assumed:.2g} m of noise, and the ranges{drift} show {found:.2g} m."
    if found > assumed:
        text = f"Overconfident: {facts} Raise Assumed noise."
        return Verdict("overconfident", text, "assumed_sigma", "raise")
    text = f"Underconfident: {facts} Lower Assumed noise."
    return Verdict("underconfident", text, "assumed_sigma", "lower")


def _process_noise_verdict(assumed: float, found: float) -> Verdict:
    goal = f"Process noise to about {found:.2g}."
    if found > assumed:
        text = f"It lags: the tag changes course faster than the filter allows. Raise {goal}"
        return Verdict("lagging", text, "process_noise", "raise")
    text = f"Underconfident: it expects wilder moves than the tag makes. Lower {goal}"
    return Verdict("underconfident", text, "process_noise", "lower")


def _paper_verdict(ratio: float) -> Verdict:
    facts = f"the mean NIS is {ratio:.2g} times what Q and R predict."
    if ratio > 2:
        return Verdict("overconfident", f"Overconfident: {facts} Raise Q and R.", "paper", "raise")
    if ratio < 0.5:
        text = f"Underconfident: {facts} Lower Q and R."
        return Verdict("underconfident", text, "paper", "lower")
    if np.isnan(ratio):
        return Verdict("unknown", "There are no fixes by which to judge the filter.")
    return Verdict("consistent", f"Consistent: {facts}")
