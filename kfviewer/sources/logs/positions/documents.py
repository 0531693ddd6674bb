"""The sets of named positions in a JSON or YAML document, each as a table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from kfviewer.limits import MAX_ANTENNAS
from kfviewer.progress import Progress
from kfviewer.sources.logs.limits import MAX_YAML_BYTES, check_depth
from kfviewer.sources.logs.tables.header import filled
from kfviewer.sources.logs.tables.hints import hint, words_of
from kfviewer.sources.logs.tables.records import Record, Records, RecordTable
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.tables.topic_dump import topic_dump
from kfviewer.sources.logs.text.documents import whole_json, whole_yaml
from kfviewer.sources.logs.text.headings import ANTENNA_WORDS, heading, unit_named
from kfviewer.sources.logs.text.lines import Text
from kfviewer.sources.logs.text.numbers import is_number

_YAML_LINE = re.compile(r"""\s*(?:- |-$|---|%YAML|[^\s#,;][^,;\t]*?:(?: |$))""")
_POSITION_KEY = re.compile(
    r"\b(?:pos|positions?|coords?|coordinates?|location|loc|xyz?|translation|point|pose|p)\b"
)
_AXIS_KEY = re.compile(
    r"(?P<name>.*\d.*?)[_./ ]?(?P<axis>[xyz])|(?P<first>[xyz])[_./ ]?(?P<rest>.*\d.*)", re.I
)
_MOST_SETS = 50

Entry = tuple[str | None, Any]
"""An antenna's name, where a key gives it, and what stands for its position."""


def document_tables(text: Text) -> list[Table] | None:
    """None if the text is neither JSON nor YAML."""
    if topic_dump(text):
        return []
    lines = [line for line in filled(text.head[:100]) if not line.startswith(("#", "//", "```"))]
    if re.match(r'\s*(?:\{\s*"|\[\s*[\[{])', "".join(lines[:3])):
        if text.size > MAX_YAML_BYTES:  # a log; no list of antennas is so long
            return []
        document = whole_json(text)
    elif lines and _is_yaml(lines):
        document = whole_yaml(text)
    else:
        return None
    found = islice(_sets(document, "", None, 0), _MOST_SETS)
    return [_table(name, records) for name, records in found]


def _is_yaml(lines: list[str]) -> bool:
    if re.match(r"\{|[\w/]+: *(?:[\[{]|$)", lines[0].rstrip()):
        return True
    fitting = [_YAML_LINE.match(line) is not None for line in lines]
    return fitting[0] and sum(fitting) > len(lines) / 2


def _table(name: str, rows: list[Record]) -> Table:
    def records(_: Progress) -> Records:
        yield from enumerate(rows, 1)

    table = RecordTable(records, "document", name)
    table.damage.noun = "entry"
    return table


def _sets(node: Any, path: str, unit: str | None, depth: int) -> Iterator[tuple[str, list[Record]]]:
    check_depth(depth)
    if not isinstance(node, dict | list):
        return
    items: list[Entry] = (
        list(node.items()) if isinstance(node, dict) else [(None, one) for one in node]
    )
    units = (
        unit_named(value)
        for key, value in items
        if key and "unit" in key.lower() and isinstance(value, str)
    )
    unit = next(filter(None, units), None) or heading(path.rpartition(".")[2]).unit or unit
    for entries in (_side_by_side(node), _by_axis_keys(node), items):
        if rows := _rows(entries[: 2 * MAX_ANTENNAS], unit):
            yield path, rows
            return
    for index, (key, value) in enumerate(items):
        name = str(index) if key is None else key
        yield from _sets(value, f"{path}.{name}" if path else name, unit, depth + 1)


def _rows(entries: list[Entry], unit: str | None) -> list[Record]:
    """The entries that are positions, if most of those that could be are."""
    rows = [row for name, value in entries if (row := _row(name, value, unit))]
    possible = [value for _, value in entries if isinstance(value, dict | list)]
    if len(rows) < 2 or len(rows) <= len(possible) / 2:
        return []
    # Beside `anchor1` and `anchor2`, a `tag_offset` is no antenna.
    stems = Counter(words_of(row.get("antenna", "")) for row in rows)
    stem, count = stems.most_common(1)[0]
    if re.search(ANTENNA_WORDS, stem) and count > 2:
        return [row for row in rows if re.search(ANTENNA_WORDS, words_of(row.get("antenna", "")))]
    return rows


def _row(name: str | None, value: Any, unit: str | None) -> Record | None:
    if isinstance(value, dict):
        return _row_of_keys(name, value, unit)
    cells = re.findall(r"[^\s,;()\[\]]+", value) if isinstance(value, str) else value
    if not isinstance(cells, list) or not all(isinstance(cell, str | None) for cell in cells):
        return None
    cells = [cell or "" for cell in cells]
    if name is None and cells and (len(cells) == 4 or not is_number(cells[0])):
        name, *cells = cells
    # A list with one bad number is an antenna to complain of, and not one to pass over.
    if len(cells) not in (2, 3) or sum(map(is_number, cells)) < len(cells) - isinstance(
        value, list
    ):
        return None
    axes = {_titled(axis, unit): cell for axis, cell in zip("xyz", cells, strict=False)}
    return ({"antenna": name} if name else {}) | axes


def _row_of_keys(name: str | None, fields: dict[str, Any], unit: str | None) -> Record | None:
    texts = {heading(key): item for key, item in fields.items() if isinstance(item, str)}
    ids = [one for one in texts if hint(one).for_antenna]
    if ids:
        name = texts[max(ids, key=lambda one: (hint(one).for_antenna, "id" in one.words))]
    axes = {
        _titled(one.role, one.unit or unit): item
        for one, item in texts.items()
        if one.role in ("x", "y", "z")
    }
    if any(title[0] != "z" for title in axes):
        return ({"antenna": name} if name else {}) | axes
    keys = [key for key in fields if _POSITION_KEY.search(words_of(key))]
    nested = (_row(name, fields[key], heading(key).unit or unit) for key in keys)
    return next(filter(None, nested), None)


def _titled(axis: str, unit: str | None) -> str:
    return f"{axis} ({unit})" if unit else axis


def _side_by_side(node: Any) -> list[Entry]:
    """Lists that go together: `ids` with `x`, `y` and `z`, or with `positions`, flat or not."""
    lists = (
        {key: one for key, one in node.items() if isinstance(one, list) and one}
        if isinstance(node, dict)
        else {}
    )
    ids = [
        one
        for key, one in lists.items()
        if re.search(r"\b(?:ids?|names?|addrs?|address(?:es)?)$", words_of(key))
    ]
    names = [str(name) for name in ids[0]] if ids else []
    axes = {
        found[1]: one
        for key, one in lists.items()
        if (found := re.search(r"\b([xyz])s?\b", words_of(key)))
    }
    places = [
        one
        for key, one in lists.items()
        if _POSITION_KEY.search(words_of(key)) and "tag" not in key.lower()
    ]
    if {"x", "y"} <= axes.keys() and len({len(one) for one in axes.values()}) == 1:
        points = [list(point) for point in zip(*(axes[axis] for axis in sorted(axes)), strict=True)]
    elif (
        places and isinstance(places[0][0], str) and is_number(places[0][0]) and len(places[0]) > 5
    ):
        size = len(places[0]) // len(names) if names else 3
        points = [places[0][n : n + size] for n in range(0, len(places[0]), max(size, 1))]
    elif places and names:
        points = places[0]
    else:
        return []
    return (
        list(zip(names, points, strict=True))
        if len(names) == len(points)
        else [(None, point) for point in points]
    )


def _by_axis_keys(node: Any) -> list[Entry]:
    """Flat keys such as `anchor1_x` and `anchor1_y`."""
    points: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in node.items() if isinstance(node, dict) else ():
        if len(key) < 100 and (found := _AXIS_KEY.fullmatch(key)):
            points[found["name"] or found["rest"]][found["axis"] or found["first"]] = value
    return list(points.items())
