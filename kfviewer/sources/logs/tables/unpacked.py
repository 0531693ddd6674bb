"""Tables whose cells hold lists, or whose rows end in an array of changing length."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from kfviewer.limits import MAX_ANTENNAS
from kfviewer.progress import Progress
from kfviewer.sources.logs.tables.delimited import LIST_SEPARATOR
from kfviewer.sources.logs.tables.header import Row, is_value, width
from kfviewer.sources.logs.tables.hints import RANGE_WORD, numbered_tokens
from kfviewer.sources.logs.tables.labelled import labelled_record
from kfviewer.sources.logs.tables.records import (
    LONGEST_LIST,
    UNTITLED,
    Record,
    Records,
    RecordTable,
    flattened,
)
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.text.headings import heading

_BRACKETED = re.compile(r"\s*(?:array\((?:'\w', )?)?[(\[{].*[)\]}]\s*", re.DOTALL)
_ITEM = re.compile(rf"""[^\s,;|{LIST_SEPARATOR}()\[\]{{}}'"]+""")
_SEPARATED = re.compile(f"[,;{LIST_SEPARATOR}]")
_ARRAY_CALL = re.compile(r"array\((?:'\w', )?|np\.\w+\(|dtype=\w+")
_LABELLED = re.compile(r"""=|["']\s*:|\w: |\b[^\W\d]\w{2,}:\d|\b\w+:\d+\.\d""")
_ROS_INDEX = re.compile(r"(field\.\D+)(\d{1,3})(\D*)")


def unpacked(table: Table) -> Table:
    """The table with a column for each item of its lists; itself if it has none."""
    if own_times := _own_times(table):
        return _by_own_times(table, own_times)
    lists = {n for n in range(len(table.titles)) if _holds_lists(table.sample(n))}
    keys = [one.text or f"{UNTITLED}{n}" for n, one in enumerate(table.headings)]
    group = _repeated_group(keys)
    if (not lists and not group) or len(set(keys)) < len(keys):
        return table
    fixed = len(keys) - sum(int(index) + 1 for _, index, _ in group)
    names = with_further_elements(keys)

    def fits(row: Row) -> bool:
        if group:
            return fixed <= width(row) <= len(names) and (width(row) - fixed) % len(group) == 0
        return width(row) <= len(keys) <= len(row)

    def records(progress: Progress) -> Records:
        for line, row in table.rows(progress):
            if not table.is_aside(row):
                yield line, _record(names, row, lists) if fits(row) else None

    return RecordTable(records, table.kind, table.name)


def _own_times(table: Table) -> dict[str, tuple[int, int]]:
    """By antenna, its columns of times and of ranges, as in `t1,d1,t2,d2`."""
    times: dict[tuple[str, ...], int] = {}
    ranges: dict[tuple[str, ...], int] = {}
    for column, one in enumerate(table.hints):
        if one.slot and heading(one.leaf).role == "time":
            times[one.slot] = column
        elif one.slot and one.for_range > 1:
            ranges.setdefault(one.slot, column)
    if len(times) < 2 or times.keys() != ranges.keys() or any(h.for_antenna for h in table.hints):
        return {}
    tokens = [" ".join(numbered_tokens(table.headings[n].name)) for n in ranges.values()]
    names = [re.sub(rf"(?i)^(?:{RANGE_WORD}|[dr])(?=\d)", "", token) for token in tokens]
    return {name: (times[slot], ranges[slot]) for name, slot in zip(names, ranges, strict=True)}


def _by_own_times(table: Table, columns: dict[str, tuple[int, int]]) -> Table:
    def titled(role: str, column: int) -> str:
        unit = table.headings[column].unit
        return f"{role} ({unit})" if unit else role

    time, metres = map(titled, ("time", "range"), next(iter(columns.values())))

    def records(progress: Progress) -> Records:
        for line, row in table.rows(progress):
            for name, (at, value) in () if table.is_aside(row) else columns.items():
                if max(at, value) < len(row) and row[value].strip():
                    yield line, {time: row[at], "antenna": name, metres: row[value]}

    return RecordTable(records, table.kind, table.name)


def _holds_lists(cells: Sequence[str]) -> bool:
    sample = [cell for cell in cells[:40] if not is_value(cell)]
    items = [_ITEM.findall(cell[:200]) for cell in sample]
    lists = sum(
        len(one) > 1 and (any(map(is_value, one)) or _SEPARATED.search(cell) is not None)
        if _BRACKETED.fullmatch(cell)
        else len(one) > 2 and all(map(is_value, one))
        for cell, one in zip(sample, items, strict=True)
    )
    return lists > len(cells[:40]) / 4


def with_further_elements(keys: Sequence[str]) -> list[str]:
    """A header, and the names that the columns of a longer array at its end would have."""
    group = _repeated_group(keys)
    further = range(1, MAX_ANTENNAS)
    return [
        *keys,
        *(f"{stem}{int(index) + n}{leaf}" for n in further for stem, index, leaf in group),
    ]


def _repeated_group(keys: Sequence[str]) -> list[tuple[str, str, str]]:
    """The last element's columns, if `rostopic echo -p` ended its header with an array.

    It writes the header from the first message alone, and later ones are shorter or longer.
    """
    matches = [_ROS_INDEX.fullmatch(key) for key in keys]
    last = matches[-1] if matches else None
    if not last:
        return []
    return [(m[1], m[2], m[3]) for m in matches if m and m.group(1, 2) == last.group(1, 2)]


def _record(names: Sequence[str], row: Row, lists: set[int]) -> Record | None:
    record: Record = {}
    for column, (name, cell) in enumerate(zip(names, row, strict=False)):
        if column not in lists:
            record[name] = cell
        elif sum(map(cell.count, "([{")) != sum(map(cell.count, ")]}")):
            return None
        else:
            record.update(_items(name, cell))
    return record


def _items(name: str, cell: str) -> Iterator[tuple[str, str]]:
    cell = _ARRAY_CALL.sub("", cell)
    name = name if not name.startswith(UNTITLED) or not _LABELLED.search(cell) else "cell"
    if "{" in cell:
        with suppress(ValueError, RecursionError, TypeError):
            value = json.loads(cell.replace("'", '"'), parse_float=str, parse_int=str)
            yield from flattened(value, name).items()
            return
    if _LABELLED.search(cell):
        yield from ((f"{name}.{key}", text) for key, text in labelled_record(cell).items())
    elif len(items := _ITEM.findall(cell)) <= LONGEST_LIST:
        yield from ((f"{name}.{index}", item) for index, item in enumerate(items))
