"""Whether a filter's errors are as large as it claims."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.estimation.data.track import XX, XY, YY, Track
from kfviewer.estimation.registry import FILTERS
from kfviewer.pipeline.track import Run, run_trackers
from kfviewer.pipeline.tune import PROCESS_NOISE_SPAN, tune
from kfviewer.progress import Progress, silent

SIGMA_TOLERANCE = 1.6
PROCESS_NOISE_TOLERANCE = 10.0
"""Factors by which a setting may miss what the ranges suggest before the track suffers."""
_FAR_OFF = 5.0
_STRAY = 1.5
"""Two honest filters stay under 1, and far under where they share their errors."""
_WINDOW_FREEDOM = 20


class Verdict(NamedTuple):
    kind: Literal["consistent", "overconfident", "underconfident", "lagging", "unknown"]
    text: str
    control: Literal["process_noise", "assumed_sigma", "paper"] | None = None
    direction: Literal["raise", "lower"] | None = None


_CONSISTENT = Verdict("consistent", "Consistent: the ranges bear out what the filter assumes.")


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
    (dx, dy), (xx, xy, yy) = (track.plan - true).T, track.table[:, [XX, XY, YY]].T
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
    """Compare what the filter assumes with what the ranges show, and then judge its own track."""
    track = run.tracks[name]
    if not np.nansum(track.freedom):
        cause = "made no update" if name in FILTERS else "gives no track with a covariance"
        return Verdict("unknown", f"The filter {cause}, so it cannot be judged.")
    if name == "kf" and run.scenario.filter.paper:
        found, drifts = _paper_verdict(mean_nis(track)), False
    elif name in FILTERS:
        found, drifts = _verdict_of_settings(run, name, progress)
    else:  # a user's filter need not go by the settings
        found, drifts = _CONSISTENT, False
    if found.kind in ("consistent", "underconfident") and (wrong := _far_off(run, name, progress)):
        return wrong
    return _verdict_of_nis(track, name, drifts) if found is _CONSISTENT else found


def _far_off(run: Run, name: str, progress: Progress) -> Verdict | None:
    """By the truth. With none, by the EKF on the same ranges, and the doubt of both."""
    track, true = run.tracks[name], run.recording.true_position
    advice = "A mirror image, a bias or a wall misleads it: move or add antennas."
    advice = "Raise Particles." if name == "pf" and run.scenario.filter.particles < 500 else advice
    advice = advice if name in FILTERS else "Its covariance is too small for its errors."
    if true is not None:
        ratio = _mean(nees(track, true) / 2)
        facts, limit = f"the mean NEES is {ratio:.0f} times too high", _FAR_OFF
    elif name != "ekf":
        ekf = run_trackers(run.scenario, run.recording, ["ekf"], progress).tracks["ekf"]
        both = replace(track, table=track.table.copy())
        both.table[:, XX : YY + 1] += ekf.table[:, XX : YY + 1]
        ratio = _mean(nees(both, ekf.plan) / 2)
        facts, limit = f"it strays from the EKF by {ratio**0.5:.1f} times the doubt of both", _STRAY
    else:
        return None
    return Verdict("overconfident", f"Overconfident: {facts}. {advice}") if ratio > limit else None


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else 0.0


def _verdict_of_nis(track: Track, name: str, drifts: bool) -> Verdict:
    """Against the band that is drawn with it."""
    ratio = mean_nis(track)
    low, high = chi_square_band(min(float(np.nansum(track.freedom)), _WINDOW_FREEDOM))
    if ratio > high:
        advice = (
            "Raise Assumed noise." if name in FILTERS else "It expects too little of either noise."
        )
        text = f"Overconfident: the mean NIS is {ratio:.2g}, above its band. {advice}"
        return Verdict("overconfident", text)
    if ratio < low:
        cause = "It expects larger surprises than it meets."
        cause += " For a tighter ellipse, lower Assumed noise." * (name in FILTERS)
        if drifts:
            cause = "The ranges' errors drift slowly, and the assumed noise covers that too."
        text = f"Underconfident: the mean NIS is {ratio:.2g}, below its band. {cause}"
        return Verdict("underconfident", text)
    own = "Consistent: its errors are as large as its covariance says. Results says how large."
    return _CONSISTENT if name in FILTERS else Verdict("consistent", own)


def _verdict_of_settings(run: Run, name: str, progress: Progress) -> tuple[Verdict, bool]:
    """And whether the ranges' errors drift."""
    scenario = run.scenario
    try:
        found = tune(scenario, run.recording, progress)
    except InputError:
        return Verdict("unknown", "There are too few usable ranges to judge the filter."), False
    sigma, drifts = max(scenario.assumed_sigma, SMALLEST_SIGMA), found.drift > 1
    q = max(scenario.filter.process_noise, PROCESS_NOISE_SPAN[0])
    sigma_miss = np.log(found.sigma / sigma) / np.log(SIGMA_TOLERANCE)
    q_miss = np.log(found.process_noise / q) / np.log(PROCESS_NOISE_TOLERANCE)
    q_miss = max(q_miss, 0) if name == "imm" else q_miss  # it has quieter modes of its own
    if max(abs(sigma_miss), abs(q_miss)) <= 1:
        return _CONSISTENT, drifts
    if abs(sigma_miss) >= abs(q_miss):
        return _sigma_verdict(sigma, found.sigma, drifts), drifts
    return _process_noise_verdict(q, found.process_noise), drifts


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
