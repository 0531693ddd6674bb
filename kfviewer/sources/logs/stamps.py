"""Time stamps written as a date and a time, or as a time of day."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.ranges import Floats

DAY = 86_400.0
_EPOCH = datetime(1970, 1, 1)
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.年]\d\d?[-/.月]\d\d?日?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d{8}"
    rf"|\d\d?\.?[- ]{_MONTH}[- ]\d\d(?:\d\d)?|{_MONTH} +\d\d?(?:,? \d{{4}})?"
)
STAMP = re.compile(
    rf"(?<!\d)(?:(?P<date>{_DATE})(?:,? +|[T_,;\t-]))?"
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]?\d):(?P<second>[0-6]?\d)(?!\d)"
    r"(?:[.,:](?P<fraction>\d+))?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:Z|UTC|GMT)\b)?(?: ?(?P<zone>[-+][01]\d:?[0-5]\d)\b)?"
    r"(?: (?P<year>(?:19|20)\d\d)(?=\]|$))?",
    re.IGNORECASE,
)
_STOPWATCH = re.compile(r"(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)


def is_stamp(cell: str) -> bool:
    return bool(_match(cell) or _STOPWATCH.fullmatch(cell.strip()))


def is_date(cell: str) -> bool:
    return re.fullmatch(_DATE, cell.strip(), re.IGNORECASE) is not None


def _match(cell: str) -> re.Match[str] | None:
    return STAMP.fullmatch(cell) or STAMP.fullmatch(_WEEKDAY.sub("", " ".join(cell.split())))


class Stamps:
    """Reads a column of stamps block by block, since a late row may settle the order of dates.

    Date-times become Unix seconds, as UTC unless they name a zone. Times of day become seconds
    since the first midnight.
    """

    def __init__(self, sample: Sequence[str], date_order: str | None) -> None:
        matches = [match for match in map(_match, sample) if match]
        self._dated = sum(bool(match["date"]) for match in matches) > len(matches) / 2
        self._period = DAY if matches else 3600.0
        self._date_order = date_order
        self._dates: set[str] = set()
        self._month_first_shift: dict[str, float] = {}
        self._shifts: list[Floats] = []

    def read(self, cells: Sequence[str]) -> Floats:
        """Provisional seconds, with NaN for what is no stamp. `settle` makes them final."""
        self._month_first_shift.clear()
        seconds = {cell: self._seconds(cell) for cell in set(cells)}
        shifts = self._month_first_shift
        self._shifts.append(
            np.array([shifts.get(cell, 0.0) for cell in cells]) if shifts else np.zeros(len(cells))
        )
        return np.fromiter(map(seconds.__getitem__, cells), float, len(cells))

    def settle(self, seconds: Floats) -> Floats:
        """The final times of all that `read` gave, joined."""
        if self._dated:
            return seconds + np.concatenate(self._shifts) if self._month_first() else seconds
        known = np.isfinite(seconds)
        jumps = np.diff(seconds[known], prepend=seconds[known][:1])
        # Only a jump from the end of a day to its start is midnight; others are unsorted rows.
        midnights = np.where(abs(jumps) > 0.75 * self._period, -np.sign(jumps), 0).cumsum()
        if seconds[known].max(initial=0) < self._period:
            seconds[known] += (midnights - midnights.min(initial=0)) * self._period
        return seconds

    def _seconds(self, cell: str) -> float:
        if self._dated and cell[4:5] == "-" and cell[16:17] == ":" and len(cell) > 18:
            with suppress(ValueError):  # the usual spelling, read five times as fast
                return _unix(datetime.fromisoformat(cell))
        if self._period != DAY:
            watch = _STOPWATCH.fullmatch(cell.strip())
            return int(watch[1]) * 60 + float(watch[2].replace(",", ".")) if watch else math.nan
        match = _match(cell)
        if not match or bool(match["date"]) != self._dated:
            return math.nan
        return _time_of_day(match) + (self._midnight(cell, match) if self._dated else 0.0)

    def _midnight(self, cell: str, match: re.Match[str]) -> float:
        text = f"{match['date']} {match['year']}" if match["year"] else match["date"]
        day_first, month_first = _midnights(text)
        self._dates.add(text)
        if math.isnan(day_first):
            return month_first
        if month_first != day_first and not math.isnan(month_first):
            self._month_first_shift[cell] = month_first - day_first
        return day_first

    def _month_first(self) -> bool:
        if self._date_order:
            return self._date_order == "mdy"
        readings = {text: _midnights(text) for text in sorted(self._dates)}
        doubtful = [text for text, (one, other) in readings.items() if abs(one - other) > 0]
        day_first, month_first = (
            any(math.isnan(pair[1 - order]) > math.isnan(pair[order]) for pair in readings.values())
            for order in (0, 1)
        )
        if doubtful and day_first == month_first:
            raise AmbiguousInputError(
                f"the date {doubtful[0]} could have the day or the month first.",
                "date_order",
                ("dmy", "mdy"),
            )
        return month_first


def _unix(moment: datetime) -> float:
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _time_of_day(match: re.Match[str]) -> float:
    _, hour, minute, second, fraction, half, zone, _ = match.groups()
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    seconds = hours * 3600 + int(minute) * 60 + float(f"{second}.{fraction or 0}")
    if zone:
        seconds -= int(zone[:3]) * 3600 + int(zone[0] + zone[-2:]) * 60
    return seconds


@lru_cache(maxsize=1024)
def _midnights(text: str) -> tuple[float, float]:
    """The start of a date read with the day first, and with the month first; NaN if impossible."""
    fields = re.findall(r"\d+", f"{text[:4]}-{text[4:6]}-{text[6:]}" if text.isdigit() else text)
    numbers = [int(field) for field in fields]
    named = [n for n, names in enumerate(_MONTHS, 1) if re.search(names, text, re.IGNORECASE)]
    if named:
        # System loggers leave out the year.
        year = numbers[1] if len(numbers) > 1 else datetime.now(UTC).year
        return (_unix_day(year, named[0], numbers[0]),) * 2
    if len(fields[0]) == 4:
        return (_unix_day(*numbers[:3]),) * 2
    first, second, year = numbers[:3]
    day_first = _unix_day(year, second, first)
    return day_first, day_first if "." in text else _unix_day(year, first, second)


def _unix_day(year: int, month: int, day: int) -> float:
    try:
        return (date(year + 2000 * (year < 100), month, day) - _EPOCH.date()).days * DAY
    except ValueError:
        return math.nan
