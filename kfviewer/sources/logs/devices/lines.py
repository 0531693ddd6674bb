"""Telling a device's lines from banners and damage, and keeping the positions that they carry."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from kfviewer.sources.logs.devices.formats import FORMATS, POSITIONS_ONLY, DeviceFormat, Reading
from kfviewer.sources.logs.log import Point
from kfviewer.sources.logs.names import antenna_key

LONGEST_LINE = 16_384
# Left of a line whose start was lost.
_FRAGMENT = re.compile(r'\]=|le_us=|AN\d+,|Range: |RX power|range:\(|ancid:|"R":|"D_cm"|"Addr"')
_NEXT_OBJECT = re.compile(r'(?=\{\s*"(?:links|Block)")')
_TERMINAL_CODE = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_MOST_PLACES = 2000

Heard = tuple[DeviceFormat, str, Reading]
"""A line's format, the logger's prefix before the device's text, and what that text says."""


class DamagedLine(ValueError):
    """A line is a device's, but was cut short or spliced."""


def messages(line: str) -> list[str]:
    """A line without colour codes, and split where JSON objects follow each other in it."""
    line = _TERMINAL_CODE.sub("", line) if "\x1b" in line else line
    if "{" not in line or line.count('"links"') + line.count('"Block"') < 2:
        return [line]
    prefix, *objects = _NEXT_OBJECT.split(line)
    if len(objects) < 2 or "{" in prefix:
        return [line]
    return [prefix + one for one in objects]


class LineParser:
    """Recognises each line's format, trying that of the line before first."""

    def __init__(self) -> None:
        self._latest = FORMATS[0]

    def parse(self, line: str) -> Heard | None:
        """What a line says, or None for a prompt or banner. Raises DamagedLine."""
        device = self._latest
        marker = device.marker.search(line) if len(line) <= LONGEST_LINE else None
        if not marker:
            device, marker = self._recognise(line)
        if not marker:
            return None
        start = marker.start()
        if start and device.whole_rounds and _FRAGMENT.search(line[:start]):
            raise DamagedLine
        try:
            return device, line[:start], device.parse(line[start:])
        except ValueError as error:
            raise DamagedLine from error

    def _recognise(self, line: str) -> tuple[DeviceFormat, re.Match[str] | None]:
        for device in FORMATS if len(line) <= LONGEST_LINE else ():
            if marker := device.marker.search(line):
                # A lec line ends like a lep line, so lep is never tried first.
                self._latest = self._latest if device is POSITIONS_ONLY else device
                return device, marker
        if _FRAGMENT.search(line):
            raise DamagedLine
        return self._latest, None


class PlaceVotes:
    """The position that a device gives most often for each antenna; a splice can forge one."""

    def __init__(self) -> None:
        self._votes: Counter[tuple[str, str]] = Counter()

    def add(self, names: Iterable[str], places: Iterable[str]) -> None:
        self._votes.update(zip(names, places, strict=True))
        if len(self._votes) > _MOST_PLACES:
            self._votes = Counter(dict(self._votes.most_common(_MOST_PLACES // 2)))

    def positions(self, names: Sequence[str]) -> dict[str, Point]:
        """Empty if all antennas share one spot, as they do until someone enters positions."""
        places: dict[str, str] = {}
        for (name, place), _ in self._votes.most_common():
            places.setdefault(antenna_key(name), place)
        points = {
            name: _point(places[key]) for name in names if (key := antenna_key(name)) in places
        }
        return {} if len(points) > 1 and len(set(points.values())) == 1 else points

    def moved(self) -> list[str]:
        """The antennas that were given more than one position, each of them repeatedly."""
        settled = Counter(name for (name, _), votes in self._votes.items() if votes > 2)
        return [name for name, places in settled.items() if places > 1]


def _point(place: str) -> Point:
    x, y, z = map(float, place.split(","))
    return x, y, z
