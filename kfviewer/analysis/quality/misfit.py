"""Whether real ranges fit the antennas' positions, and what would make them fit."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.ranges import METRES_PER_NANOSECOND, Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.registry import MEASURED, make_tracker
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.recording import Recording

NOTICEABLE = 0.12
"""Metres of typical residual that sound radios with unequal biases stay under."""
MISFIT_ADVICE = "Measure where it is again, and look for something in its line of sight."
_ROUGH_FIT = 1.0
"""Metres. Another unit is suggested even if a misplaced antenna spoils its fit a little."""
_SAMPLES = 200
_COMMON_BIASES = (0.0, 0.15, 0.3)
_UNITS = (
    (0.01, "centimetres", "cm"),
    (0.001, "millimetres", "mm"),
    (METRES_PER_NANOSECOND, "nanoseconds of flight", "ns"),
)


def misfit_warnings(scenario: Scenario, recording: Recording) -> list[str]:
    """A likely wrong unit, else one antenna that does not fit, else a general misfit."""
    rounds = _sample_rounds(recording)

    def misfit(table: Floats, antenna_scale: float = 1.0) -> float:
        return _misfit(table, recording.antennas * antenna_scale, scenario.tag_height)

    found, plausible = misfit(rounds), max(2.5 * scenario.assumed_sigma, 0.4)
    if not found > NOTICEABLE:
        return []
    if found > plausible:
        best, words, unit = min((misfit(rounds * f), words, unit) for f, words, unit in _UNITS)
        if best < min(_ROUGH_FIT, found / 5):
            return [
                f"The ranges do not fit these antennas as metres, but they do as {words}. "
                f"Set the range unit to {unit} (--range-unit {unit}, or File > Log Options)."
            ]
        for factor, words, _ in _UNITS[:2]:
            if misfit(rounds, factor) < min(_ROUGH_FIT, found / 5):
                return [f"The antennas' positions seem to be in {words}. Give them in metres."]
    without = [misfit(_leave_out(rounds, antenna)) for antenna in range(rounds.shape[1])]
    suspects = [i for i, residual in enumerate(without) if residual < found / 2]
    if suspects and (len(suspects) == 1 or _stands_out(without)):
        worst = int(np.nanargmin(without))
        return [
            f"{scenario.antennas[worst].name} does not fit its position: the ranges disagree by "
            f"{found:.2f} m with it and by {without[worst]:.2f} m without. {MISFIT_ADVICE}"
        ]
    if found > plausible:
        return [
            f"The ranges do not fit these antennas: they disagree by {found:.2f} m. Check the "
            "positions and heights, and whether two names are swapped."
        ]
    return []


def _stands_out(without: list[float]) -> bool:
    best, second = np.sort(without)[:2]
    return bool(best < 0.7 * second)


def _leave_out(rounds: Floats, antenna: int) -> Floats:
    return np.where(np.arange(rounds.shape[1]) == antenna, np.nan, rounds)


def _sample_rounds(recording: Recording) -> Floats:
    """(samples, antennas): each antenna's range at moments spread over the recording.

    Where antennas take turns it is interpolated, or a moving tag would make them disagree.
    """
    ranges, steps = recording.ranges, len(recording.time)
    moments = recording.time[np.unique(np.linspace(0, steps - 1, min(steps, _SAMPLES), dtype=int))]
    firsts = np.searchsorted(ranges.time, moments - recording.max_age)
    lasts = np.searchsorted(ranges.time, moments + recording.max_age, side="right")
    rounds = np.full((len(moments), len(recording.antennas)), np.nan)
    for row, moment, first, last in zip(rounds, moments, firsts, lasts, strict=True):
        near = ranges[first:last]
        for antenna in np.unique(near.antenna):
            own = near.antenna == antenna
            row[antenna] = np.interp(moment, near.time[own], near.metres[own], np.nan, np.nan)
    return rounds


def _misfit(rounds: Floats, antennas: Floats, tag_height: float) -> float:
    """The median RMS residual of the rounds' fixes, less any bias that all antennas share."""
    settings = Settings(sigma=1.0, tag_height=tag_height, reject_outliers=False)
    medians = []
    for bias in _COMMON_BIASES:
        ranges = Ranges.from_table(np.arange(len(rounds)), rounds - bias)
        fixes = make_tracker(MEASURED, antennas, settings).run(ranges)
        residuals = np.sqrt(fixes.nis / fixes.freedom)[np.isfinite(fixes.nis)]
        medians.append(float(np.median(residuals)) if len(residuals) else np.nan)
    return min(medians)
