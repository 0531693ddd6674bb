"""The lines that ranging devices print. Files and live connections share these parsers.

Each parser takes a line from its format's marker on, and raises ValueError if it is damaged.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from kfviewer.sources.logs.limits import MAX_METRES


@dataclass(slots=True)
class Reading:
    """What one line says."""

    names: Sequence[str]
    ranges: Sequence[float]
    """In the unit of the line's format."""
    places: Sequence[str] = ()
    """Each antenna's position as `x,y,z`, where the line has them."""
    fix: tuple[float, float] | None = None
    """The device's own estimate of the tag's position."""
    tag: str = ""


@dataclass(frozen=True, eq=False)
class DeviceFormat:
    name: str
    marker: re.Pattern[str]
    """Finds where the device's text starts, after any prefix from a logger."""
    parse: Callable[[str], Reading]
    unit: str = "m"
    whole_rounds: bool = True
    """Whether a line holds all the ranges of a round."""


_DECIMAL = r"-?[0-9]{1,9}+\.[0-9]++"
_COORDINATE = r"-?[0-9]{1,9}+(?:\.[0-9]{1,9}+)?"
_PLACE = rf"{_COORDINATE},{_COORDINATE},{_COORDINATE}"
# A DWM1001 prints two decimals, so a line that ends with fewer was cut inside the number.
_UNCUT = r"(?:(?<=\d\d)|(?=\s*\S))"
_ID = "[0-9A-Fa-f]{4}"
_LES_RANGE = re.compile(rf"({_ID})\[({_PLACE})\]=({_DECIMAL}){_UNCUT}(?:\s+|\"?$)")
_LES_TAIL = re.compile(rf"(?:le_us=\d+\s*)?(?:est\[({_COORDINATE}),({_COORDINATE}),[^]]*\])?")
_LEC_HEAD = re.compile(r"DIST,(\d\d?)")
_LEC_RANGE = re.compile(rf",AN\d+,({_ID}),({_PLACE}),({_DECIMAL}){_UNCUT}(?=,|[\s\"]*$)")
_POS = re.compile(rf",?POS,(?:\d+,{_ID},)?({_COORDINATE}),({_COORDINATE}),")
_ARDUINO = re.compile(rf"from: ?([0-9A-Fa-f]{{1,4}})\s+Range: ?({_COORDINATE}) ?m\b(?!.*from:)")
_MAUWB = re.compile(r"AT\+RANGE=tid: ?(\d{1,9}),[^()]*?range: ?\(([-\d., ]*)\)(.*)")
_MAUWB_TAIL = re.compile(
    r"(?:, ?rssi: ?\([^()]*\))?(?:, ?ancid: ?\(([-\d, ]*)\))?(?:,\w+:[^,()]+)*[\s\"]*"
)
_JSON = json.JSONDecoder()


def _dwm1001_les(text: str) -> Reading:
    # Splitting leaves what lies between the ranges, which is nothing in an intact line.
    parts = _LES_RANGE.split(text)
    if any(parts[:-1:4]) or len(parts) == 1:
        raise ValueError(text)
    tail = _LES_TAIL.match(parts[-1])
    if parts[-1] and (parts[-1][0] not in "le" or "]=" in parts[-1]):
        raise ValueError(text)
    return _placed_reading(parts, tail)


def _dwm1001_lec(text: str) -> Reading:
    parts = _LEC_RANGE.split(text)
    head = _LEC_HEAD.match(parts[0])
    if not head or int(head[1]) != len(parts) // 4 or any(parts[4:-1:4]):
        raise ValueError(text)
    if len(parts) > 1 and (head[0] != parts[0] or "DIST" in parts[-1]):
        raise ValueError(text)
    return _placed_reading(parts, _POS.match(parts[-1]))


def _placed_reading(parts: list[str], fix: re.Match[str] | None) -> Reading:
    position = (float(fix[1]), float(fix[2])) if fix and fix[1] else None
    return Reading(_distinct(parts[1::4]), list(map(float, parts[3::4])), parts[2::4], position)


def _dwm1001_lep(text: str) -> Reading:
    fix = _matched(_POS.match(text))
    return Reading((), (), fix=(float(fix[1]), float(fix[2])))


def _arduino(text: str) -> Reading:
    name, metres = _matched(_ARDUINO.match(text)).groups()
    return Reading((name,), (float(metres),))


def _mauwb(text: str) -> Reading:
    tag, slots, tail = _matched(_MAUWB.match(text)).groups()
    ids = _matched(_MAUWB_TAIL.fullmatch(tail))[1]
    ranges = list(map(_length, slots.split(",")))
    if ids is None and not tail.strip():
        raise ValueError("cut before the ids, which need not be the slots")
    antennas = map(int, ids.split(",")) if ids is not None else range(len(ranges))
    used = [(str(n), cm) for n, cm in zip(antennas, ranges, strict=True) if cm and n >= 0]
    return _paired_reading(used, tag)


def _makerfabs(text: str) -> Reading:
    links = _json_list(text, "links")
    return _paired_reading([(_name(link.get("A")), _length(link.get("R"))) for link in links])


def _dwm3001(text: str) -> Reading:
    good = [one for one in _json_list(text, "results") if _is_ok(one)]
    return _paired_reading([(_name(one.get("Addr")), _length(one.get("D_cm"))) for one in good])


def _is_ok(result: dict[str, Any]) -> bool:
    ok = str(result.get("Status")).strip().lower() == "ok"
    if not ok and not result.get("Status"):
        raise ValueError("a result has no status")
    return ok


def _json_list(text: str, key: str) -> list[dict[str, Any]]:
    try:
        items = _JSON.raw_decode(text)[0].get(key)
    except RecursionError as error:
        raise ValueError(text) from error
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(text)
    return items


def _paired_reading(pairs: list[tuple[str, float]], tag: str = "") -> Reading:
    return Reading(_distinct([name for name, _ in pairs]), [value for _, value in pairs], tag=tag)


def _name(value: object) -> str:
    name = str(value)
    if type(value) not in (str, int) or not name.isalnum() or len(name) > 20:
        raise ValueError(name)
    return name


def _length(value: object) -> float:
    length = float(str(value))
    if not abs(length) <= MAX_METRES:
        raise ValueError(value)
    return length


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("an antenna comes twice, so two lines were spliced")
    return names


def _matched(match: re.Match[str] | None) -> re.Match[str]:
    if match is None:
        raise ValueError("the line does not fit its format")
    return match


POSITIONS_ONLY = DeviceFormat("DWM1001 lep", re.compile(r"POS,(?=-?\d|nan)"), _dwm1001_lep)
LES = DeviceFormat(
    "DWM1001 les", re.compile(rf"\b{_ID}\[(?=-?\d+\.|[-\d,]*(?:$|\]=))", re.ASCII), _dwm1001_les
)
LEC = DeviceFormat("DWM1001 lec", re.compile(r"DIST,\d"), _dwm1001_lec)
FORMATS = (
    LES,
    LEC,
    DeviceFormat(
        "arduino-dw1000",
        re.compile(r"from: ?[0-9A-Fa-f]{1,4}(?:\s+R|\s*$|from)"),
        _arduino,
        whole_rounds=False,
    ),
    DeviceFormat("Makerfabs MaUWB", re.compile(r"AT\+RANGE=t"), _mauwb, "cm"),
    DeviceFormat("Makerfabs ESP32 UWB", re.compile(r'\{(?=[^{]*"links")'), _makerfabs),
    DeviceFormat("DWM3001CDK", re.compile(r'\{(?=[^{]*"(?:results|Block)")'), _dwm3001, "cm"),
    POSITIONS_ONLY,
)
NO_RANGES_ADVICE = (
    "positions only (from the DWM1001's lep command) and no ranges. "
    "The commands les and lec give ranges."
)
