"""A clock that starts again in the middle of a log, as after a reboot or when a counter wraps."""

from itertools import pairwise

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.sources.logs.text.clock import is_unix_time, typical_gap

_FEWEST_ROUNDS = 4
"""A shorter stretch is taken for rows that are out of order."""
_LATE_ROUNDS = 5
"""Rows may arrive this many rounds late without the clock having gone back."""


def joined_stretches(time: Floats, series: Indices, warnings: list[str]) -> Floats:
    """Times in file order, with each stretch moved to follow the one before.

    `series` is each row's antenna. Rows that are merely unsorted are left as they are.
    """
    steps = np.diff(time)
    if not (steps < 0).any():
        return time
    gap = typical_gap(time[series == np.bincount(series).argmax()])
    starts = np.flatnonzero(steps < -_LATE_ROUNDS * gap) + 1
    if not len(starts) or len(starts) > len(time) / (2 * _FEWEST_ROUNDS) or not gap:
        return time
    shifts = np.zeros(len(time))
    for (first, start), (_, end) in pairwise(pairwise([0, *starts.tolist(), len(time)])):
        before, after = slice(first, start), slice(start, end)
        # A file that lists one antenna after another goes back in time too.
        shares_antennas = np.isin(series[after], series[before]).mean() > 0.5
        if shares_antennas and _is_restart(time[before], time[after], gap):
            shifts[start] = time[start - 1] + gap - time[start]
    if count := np.count_nonzero(shifts):
        moved = time + shifts.cumsum()
        when = f"{moved[np.flatnonzero(shifts)[0]] - moved[0]:.1f} s into the log"
        often = when if count == 1 else f"{count} times, first {when}"
        warnings.append(
            f"The clock starts again {often}, as after a reboot. "
            "The stretches are joined in the order of the file."
        )
        return np.asarray(moved)
    return time


def _is_restart(before: Floats, after: Floats, gap: float) -> bool:
    reached = np.median(before[-_FEWEST_ROUNDS:])  # one damaged stamp must not count
    behind = after[after < reached - _LATE_ROUNDS * gap]
    if min(len(np.unique(behind)), len(np.unique(before))) < _FEWEST_ROUNDS:
        return False
    if len(behind) < len(after) and after[len(behind)] - behind[-1] > _LATE_ROUNDS * gap:
        return False  # a late batch, after which the clock goes on where it was
    if after.max() < before.min():  # blocks in the wrong order, if they fit together
        return not is_unix_time(before[0]) and bool(before.min() - after.max() > 2 * gap)
    # Late rows fill a hole in the earlier stretch, where a restarted clock covers its times again.
    covered = (before >= after[0]) & (before <= behind[-1])
    return bool(covered.sum() > 1 or len(behind) < len(after) or after[0] < before.min())
