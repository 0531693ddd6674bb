"""Turning the lines of a live connection into steps of one tag's ranges."""

import ipaddress
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from kfviewer.limits import MAX_ANTENNAS
from kfviewer.sources.live.link import Line
from kfviewer.sources.logs.devices.formats import NO_RANGES_ADVICE, POSITIONS_ONLY
from kfviewer.sources.logs.devices.lines import DamagedLine, Heard, LineParser, PlaceVotes
from kfviewer.sources.logs.limits import MAX_METRES
from kfviewer.sources.logs.names import antenna_key, is_name, tidy_name
from kfviewer.sources.logs.text.headings import RANGE_METRES, heading

_PLAIN = re.compile(
    r"\s*(?:(?P<time>\d[-\d.:TZ+ ]{0,40}?) *(?P<gap>[,;\t]) *)?"
    r"(?P<name>\w[\w: -]{0,40}?) *(?(gap)(?P=gap)|[,;\t]) *"
    r"(?P<range>[-+]?\d{1,12}(?:\.\d+)?(?:[eE][-+]?\d\d?)?)\s*"
)
_CUT = re.compile(r"\d\d?,(?:\d+|\d+\.\d\d)")
# More lines than a banner has, or than come before a DWM1001 has been told to send ranges.
_LINES_BEFORE_ADVICE = 100


@dataclass
class Step:
    """Ranges that share a time, in metres by antenna index."""

    metres: dict[int, float] = field(default_factory=dict)
    text: str | None = None
    """The device's own line. Plain lines have none."""


class Follower:
    """Keeps to one tag: the wanted one, or else the first heard."""

    def __init__(self, wanted: str | None, warn: Callable[[str], None]) -> None:
        self._followed = wanted
        self._warn = warn

    def follows(self, tag: str) -> bool:
        if not tag:
            return True
        self._followed = self._followed or tag
        if antenna_key(tag) == antenna_key(self._followed):
            return True
        self._warn(f"Following tag {self._followed} only; tag {tag} is heard too and ignored.")
        return False


class Decoder:
    def __init__(self, tag: str | None, warn: Callable[[str], None]) -> None:
        self.names: list[str] = []
        self.votes = PlaceVotes()
        self._warn = warn
        self._parser = LineParser()
        # A device that prints no tag id is known by its network address.
        self._tags = Follower(None if _is_address(tag) else tag, warn)
        self._senders = Follower(tag if _is_address(tag) else None, warn)
        self._indices: dict[str, int] = {}
        self._is_device = False
        self._damaged = self._lines = 0
        self._plain_scale = 1.0
        self._open_step = Step()
        self._open_time: str | None = None

    def close_step(self) -> list[Step]:
        """End the step that plain lines with one time have begun."""
        step, self._open_step = self._open_step, Step()
        return [step] if step.metres else []

    def decode(self, line: Line) -> list[Step]:
        """The steps that this line completes."""
        self._lines += 1
        try:
            heard = self._parser.parse(line.text)
        except DamagedLine:
            self._count_damage()
            return []
        if heard:
            return self._device_steps(line, heard)
        # The end of a device's cut line can look like a plain one, and a port opens mid-line.
        if self._is_device or (self._lines == 1 and not line.sender and _CUT.fullmatch(line.text)):
            return []
        if not self.names and self._lines > _LINES_BEFORE_ADVICE:
            self._warn("Lines arrive, but none holds a range. Check the format and the baud rate.")
        return self._plain_steps(line.text)

    def _device_steps(self, line: Line, heard: Heard) -> list[Step]:
        device, prefix, reading = heard
        self._is_device = True
        if device is POSITIONS_ONLY:
            if not self.names and (line.sender or self._lines > _LINES_BEFORE_ADVICE):
                self._warn(f"The device sends {NO_RANGES_ADVICE}")
            return []
        follower = self._tags if reading.tag else self._senders
        if not follower.follows(reading.tag or line.sender):
            return []
        indices = self._number(reading.names)
        if not indices:
            return []
        if reading.places:
            self.votes.add(reading.names, reading.places)
        metres = [value * RANGE_METRES[device.unit] for value in reading.ranges]
        return [Step(dict(zip(indices, metres, strict=True)), line.text[len(prefix) :].strip())]

    def _plain_steps(self, text: str) -> list[Step]:
        plain = _PLAIN.fullmatch(text) if len(text) < 200 else None
        if not plain:
            self._read_header(text)
            return []
        time, name, value = plain.group("time", "name", "range")
        metres = float(value) * self._plain_scale
        if abs(metres) > MAX_METRES or not (indices := self._number([name])):
            return []
        joins = time and time == self._open_time and indices[0] not in self._open_step.metres
        steps = [] if joins else self.close_step()
        self._open_step.metres[indices[0]], self._open_time = metres, time
        return steps if time else steps + self.close_step()

    def _read_header(self, text: str) -> None:
        """Take the unit from a header such as `antenna,range_cm`; other rows are damage."""
        cells = re.split("[,;\t]", text[:200])
        last = heading(cells[-1])
        if len(cells) > 1 and last.role == "range":
            self._plain_scale = RANGE_METRES.get(last.unit or "m", 1.0)
        elif len(cells) > 1 and self.names:
            self._count_damage()

    def _number(self, names: Sequence[str]) -> list[int]:
        """The antennas' indices, or none if the line cannot be taken."""
        keys = [antenna_key(name) for name in names]
        if len(set(keys)) < len(keys) or not all(map(is_name, names)):
            return []
        if len(self._indices.keys() | keys) > MAX_ANTENNAS:
            self._warn(f"Ignoring lines with antennas beyond the limit of {MAX_ANTENNAS}.")
            return []
        for name, key in zip(names, keys, strict=True):
            if key not in self._indices:
                self._indices[key] = len(self.names)
                self.names.append(tidy_name(name))
        return [self._indices[key] for key in keys]

    def _count_damage(self) -> None:
        self._damaged += 1
        if str(self._damaged).rstrip("0") == "1":  # the 1st, the 10th, the 100th and so on
            self._warn(f"Skipped {self._damaged:,} damaged line{'s' * (self._damaged > 1)} so far.")


def _is_address(tag: str | None) -> bool:
    try:
        ipaddress.ip_address(tag or "")
    except ValueError:
        return False
    return True
