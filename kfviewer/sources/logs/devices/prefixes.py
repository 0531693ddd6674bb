"""The times that loggers and terminals put before a device's lines."""

import re
from collections.abc import Sequence

import numpy as np

from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs.text.clock import Clock
from kfviewer.sources.logs.text.headings import SECONDS, unit_named
from kfviewer.sources.logs.text.numbers import NumberStyle
from kfviewer.sources.logs.text.stamps import STAMP, Stamps

# A number that opens the line, follows a label such as "t=", or is bracketed after a log level.
_NUMBER = re.compile(
    r"""(?:^[\s"'\[(<+,;]*|\B\[\s*|^[A-Z] \("""
    r"""|(?<![a-z])(?:t|ts|time|(?:time)?stamp|millis)(?:_[mun]?s)?["']?\s*[=:]\s*["']?)"""
    r"(\d+(?:[.,]\d+)?)(?: ?([mun]?s))?(?![\w.])",
    re.IGNORECASE,
)


class PrefixTimes:
    """Reads the time from each prefix, in the manner of the first prefixes of the log."""

    def __init__(self, clock: Clock, pattern: re.Pattern[str], group: int) -> None:
        self.clock = clock
        self._pattern, self._group = pattern, group

    def add(self, prefixes: Sequence[str]) -> None:
        model = self._pattern.search(prefixes[0])
        start, end = model.span(self._group) if model else (0, 0)
        size = len(prefixes[0]) if model else -1
        before, after = prefixes[0][:start], prefixes[0][end:]
        # Most prefixes are laid out like the first, and slicing is faster than searching.
        self.clock.add(
            [
                one[start:end]
                if len(one) == size and one.endswith(after) and one.startswith(before)
                else self._search(one)
                for one in prefixes
            ]
        )

    def _search(self, prefix: str) -> str:
        match = self._pattern.search(prefix)
        return match[self._group] if match else ""


def prefix_times(sample: Sequence[str], options: LogOptions) -> PrefixTimes | None:
    """A reader for prefixes like these, or None if most of them hold no time."""
    stamps = [match[0] for match in map(STAMP.search, sample) if match]
    if len(stamps) > len(sample) / 2:
        return PrefixTimes(Clock(Stamps(stamps, options.date_order), None), STAMP, 0)
    pattern = _cell_of_times(sample) or _NUMBER
    numbers = [match for match in map(pattern.search, sample) if match]
    if len(numbers) <= len(sample) / 2:
        return None
    unit = options.time_unit or unit_named(numbers[0][2] or "")
    style = NumberStyle("," if any("," in number[1] for number in numbers) else ".")
    return PrefixTimes(Clock(style, unit if unit in SECONDS else None), pattern, 1)


def _cell_of_times(sample: Sequence[str]) -> re.Pattern[str] | None:
    """Where prefixes are the other cells of a table: the first that rises and counts no rows."""
    for separator in ",;\t":
        most = min((prefix.count(separator) for prefix in sample), default=0)
        for skipped in range(min(most + 1, 20) if most > 1 else 0):
            before = rf"^(?:[^{separator}]*+{separator}){{{skipped}}}"
            cell = re.compile(rf'{before}[ "]*(\d+(?:\.\d+)?)()[ "]*(?:{separator}|$)')
            times = [float(found[1]) for found in map(cell.match, sample) if found]
            steps = np.diff(times)
            rises = len(times) > len(sample) / 2 and (steps > 0).any() and (steps >= 0).mean() > 0.9
            if rises and (np.median(steps) != 1 or times[0] > 1e6):
                return cell
    return None
