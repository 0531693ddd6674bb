"""A log's times in seconds: from stamps, from numbers in some unit, or from a rate."""

from collections.abc import Sequence

import numpy as np

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.ranges import Flags, Floats, Indices
from kfviewer.sources.logs.limits import MAX_SECONDS
from kfviewer.sources.logs.text.headings import SECONDS
from kfviewer.sources.logs.text.numbers import NumberStyle, is_number
from kfviewer.sources.logs.text.stamps import DAY, Stamps, is_stamp

DEFAULT_RATE = 10.0
_UNIX_SECONDS = (5e8, 5e9)
_SPREADSHEET_DAYS = (30_000, 80_000)
_SPREADSHEET_DAY_OF_1970 = 25_569
_SLOWEST_LIKELY_ROUND = 10.0
_SLOWEST_UNIX_ROUND = 60.0


def are_stamps(sample: Sequence[str]) -> bool:
    return sum(map(is_stamp, sample)) > sum(map(is_number, sample))


class Clock:
    """Collects a log's time cells block by block, and gives them in seconds at the end."""

    def __init__(self, style: Stamps | NumberStyle, unit: str | None) -> None:
        self._style = style
        self._unit = unit
        self._blocks = [np.empty(0)]

    def add(self, cells: Sequence[str]) -> Flags:
        """Take the next cells, and tell which of them hold a time."""
        self._blocks.append(self._style.read(cells))
        return np.isfinite(self._blocks[-1])

    def seconds(self, one_series: Flags | None = None) -> Floats:
        """All times, with NaN for damaged ones. Call it once, after the last block.

        `one_series` marks one antenna's rows. If given, times that it shows to be too far
        apart for seconds are asked about.
        """
        values = np.concatenate(self._blocks)
        self._blocks.clear()
        values[~(abs(values) < 1e30)] = np.nan
        if np.isnan(values).all():
            return values
        if isinstance(self._style, Stamps):
            return _without_strays(self._style.settle(values))
        return _without_strays(_from_numbers(values, self._unit, one_series))


def _from_numbers(values: Floats, unit: str | None, one_series: Flags | None) -> Floats:
    typical = float(np.nanmedian(values))
    gap = typical_gap(values if one_series is None else values[one_series])
    if unit is None and (unit := _unix_unit(typical)):
        # A device's own count of microseconds reaches the size of a Unix time within the hour.
        is_count = gap * SECONDS[unit] > _SLOWEST_UNIX_ROUND and not np.nansum(values % 1)
        unit = None if is_count and one_series is not None else unit
    if unit:
        # Dividing by 1000 gives the float nearest to the decimal; multiplying by 0.001 does not.
        return values * SECONDS[unit] if SECONDS[unit] >= 1 else values / round(1 / SECONDS[unit])
    if _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1] and 0 < gap < 5e-4:
        return np.round((values - _SPREADSHEET_DAY_OF_1970) * DAY, 4)
    if one_series is not None and gap >= _SLOWEST_LIKELY_ROUND:
        raise AmbiguousInputError(
            f"the times have no unit, and steps of {gap:g} are long for seconds.",
            "time_unit",
            ("ms", "us", "ns", "s"),
        )
    return values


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
    gaps = np.diff(np.unique(times[np.isfinite(times)]))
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


def at_rate(rounds: Indices, rate: float | None, warnings: list[str]) -> Floats:
    """The times of rounds in a log that has none."""
    if rate is None:
        warnings.append(f"The log has no times, so a rate of {DEFAULT_RATE:g} Hz is assumed.")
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
