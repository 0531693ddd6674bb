"""A log's times in seconds: from stamps, from numbers in some unit, or from a rate."""

from collections.abc import Sequence

import numpy as np

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.algebra.arrays import Flags, Floats, Indices
from kfviewer.sources.logs.limits import MAX_SECONDS
from kfviewer.sources.logs.log import Remarks
from kfviewer.sources.logs.text.headings import SECONDS
from kfviewer.sources.logs.text.numbers import NumberStyle, is_number
from kfviewer.sources.logs.text.stamps import DAY, Stamps, is_stamp, past_midnight

DEFAULT_RATE = 10.0
_UNIX_SECONDS = (5e8, 5e9)
_SPREADSHEET_DAYS = (30_000, 80_000)
_SPREADSHEET_DAY_OF_1970 = 25_569
_SLOWEST_LIKELY_ROUND = 10.0
_SLOWEST_UNIX_ROUND = 60.0
# From 250 Hz to a round in 3 s: a span of less than 1000, so that only one unit can fit.
_USUAL_ROUND = (0.004, 3.0)
_SLOWEST_LOGGER = 60.0
"""Seconds. A slow logger's rounds may be this far apart, though hardly in their hundreds."""
_ROUNDS_TO_JUDGE = 6


def are_stamps(sample: Sequence[str]) -> bool:
    """Digits alone are stamps only if all are, since a count may look like a date by chance."""
    stamps = sum(map(is_stamp, sample))
    return stamps > sum(map(is_number, sample)) or stamps == len(sample) > 0


class Clock:
    """Collects a log's time cells block by block, and gives them in seconds at the end."""

    def __init__(self, style: Stamps | NumberStyle, unit: str | None) -> None:
        self._style = style
        self._unit = unit
        self._blocks = [np.empty(0)]

    def add(self, cells: Sequence[str], fractions: Floats | float = 0.0) -> Flags:
        """Take the next cells, and tell which of them hold a time."""
        self._blocks.append(self._style.read(cells) + fractions)
        return np.isfinite(self._blocks[-1])

    def seconds(self, notes: Remarks, one_series: Flags | None = None) -> Floats:
        """All times, with NaN for damaged ones. Call it once, after the last block.

        `one_series` marks one antenna's rows. If given, their spacing tells the unit of bare
        numbers, or is asked about.
        """
        values = np.concatenate(self._blocks)
        self._blocks.clear()
        values[~(abs(values) < 1e30)] = np.nan
        if np.isnan(values).all():
            return values
        if isinstance(self._style, Stamps):
            return _without_strays(self._style.settle(values))
        notes.used.add("time_unit")
        if (packed := _from_packed_digits(values, notes)) is not None:
            return packed
        return _without_strays(_from_numbers(values, self._unit, one_series, notes))


def _from_packed_digits(values: Floats, notes: Remarks) -> Floats | None:
    """Seconds from a time of day written as one number, such as HHMMSSmmm.

    It shows itself where a minute ends: the number leaps by 40 s that did not pass. Within one
    minute it runs like any count.
    """
    start = values[:100_000][np.isfinite(values[:100_000])]
    steps = np.diff(start)
    for digits in (0, 1, 2, 3, 6):
        if len(steps) and start.min() >= 0 and np.median(start) < 24e4 * 10**digits:
            leaps = np.diff(start // 10 ** (digits + 2)) != 0
            true_steps = np.diff(unpacked(start / 10**digits)) % DAY
            usual = np.median(steps[steps > 0]) / 10**digits if (steps > 0).any() else np.inf
            is_valid = np.isfinite(true_steps).mean() > 0.99 and usual <= 5
            if is_valid and leaps.any() and np.median(true_steps[leaps]) <= 3 * usual:
                notes.assume(f"the times are a time of day, HHMMSS{'m' * digits}")
                return past_midnight(unpacked(values / 10**digits), DAY)
    return None


def unpacked(hhmmss: Floats) -> Floats:
    """Seconds since midnight, and NaN where the digits are no time of day."""
    hours, rest = np.divmod(hhmmss, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    is_valid = (hours >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    return np.where(is_valid, np.round(hours * 3600 + minutes * 60 + seconds, 6), np.nan)


def _from_numbers(
    values: Floats, unit: str | None, one_series: Flags | None, notes: Remarks
) -> Floats:
    typical = float(np.nanmedian(values))
    series = values if one_series is None else values[one_series]
    gap = typical_gap(series)
    if unit is None and (unit := _unix_unit(typical)):
        # A device's own count of microseconds reaches the size of a Unix time within the hour.
        is_count = gap * SECONDS[unit] > _SLOWEST_UNIX_ROUND and not np.nansum(values % 1)
        unit = None if is_count and one_series is not None else unit
    if not unit and _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1] and 0 < gap < 5e-4:
        return np.round((values - _SPREADSHEET_DAY_OF_1970) * DAY, 4)
    if not unit and one_series is not None and gap >= _SLOWEST_LIKELY_ROUND:
        unit = _unit_of_steps(gap, len(series))
        notes.assume(f"the times are in {unit}", time_unit=unit)
    return in_seconds(values, unit or "s")


def in_seconds(values: Floats, unit: str) -> Floats:
    # Dividing by 1000 gives the float nearest to the decimal; multiplying by 0.001 does not.
    return values * SECONDS[unit] if SECONDS[unit] >= 1 else values / round(1 / SECONDS[unit])


def _unit_of_steps(gap: float, rounds: int) -> str:
    fastest, slowest = _USUAL_ROUND
    if rounds >= (_ROUNDS_TO_JUDGE if gap > _SLOWEST_LOGGER else 200):
        for unit in ("ms", "us", "ns"):
            if fastest <= gap * SECONDS[unit] <= slowest:
                return unit
    raise AmbiguousInputError(
        f"the times have no unit, and steps of {gap:g} are long for seconds.",
        "time_unit",
        ("ms", "us", "ns", "s"),
    )


def is_unix_time(value: float) -> bool:
    return _unix_unit(value) is not None


def _unix_unit(typical: float) -> str | None:
    earliest, latest = _UNIX_SECONDS
    units = ("s", "ms", "us", "ns")
    return next((unit for unit in units if earliest < typical * SECONDS[unit] < latest), None)


def _without_strays(seconds: Floats) -> Floats:
    """A Unix time that has lost or gained digits lies decades from the rest."""
    typical = float(np.nanmedian(seconds))
    seconds[abs(seconds) > MAX_SECONDS] = np.nan
    if _unix_unit(typical) == "s":
        seconds[abs(seconds - typical) > typical / 2] = np.nan
    return seconds


def typical_gap(times: Floats) -> float:
    """The median interval between distinct times, or 0 if there is none."""
    gaps = np.diff(known := times[np.isfinite(times)])
    # Sorting would shuffle the stretches of a clock that restarts into each other.
    is_in_order = np.count_nonzero(gaps < 0) < np.count_nonzero(gaps > 0) / 20
    gaps = gaps[gaps > 0] if is_in_order else np.diff(np.unique(known))
    return float(np.median(gaps)) if len(gaps) else 0.0


def rounds_of(antenna: Indices, time: Floats | None = None) -> Indices:
    """Number the rounds of ranges that come singly. A repeated antenna or new time starts one."""
    starts = np.zeros(len(antenna), dtype=bool)
    if time is not None:
        starts[1:] = time[1:] != time[:-1]
    heard: set[int] = set()
    for index, (one, starts_round) in enumerate(
        zip(antenna.tolist(), starts.tolist(), strict=True)
    ):
        if starts_round or one in heard:
            starts[index] = True
            heard.clear()
        heard.add(one)
    return starts.cumsum()


def at_rate(rounds: Indices, rate: float | None, notes: Remarks) -> Floats:
    """The times of rounds in a log that has none."""
    notes.used.add("rate")
    return rounds / (rate or DEFAULT_RATE)


def spread(time: Floats, rounds: Indices) -> Floats:
    """Share each stamp's interval evenly among the consecutive rounds that bear it."""
    starts = np.flatnonzero(np.diff(time, prepend=np.nan) != 0)
    sizes = np.diff(starts, append=len(time))
    place = rounds - np.repeat(rounds[starts], sizes)
    count = place[starts + sizes - 1] + 1
    usual = typical_gap(time) or 1.0
    to_next = np.diff(time[starts], append=np.inf)
    interval = np.where(to_next > 0, np.minimum(to_next, usual), usual)
    return np.asarray(time + place * np.repeat(interval / count, sizes))
