"""Which columns of a table hold the times, antennas, ranges and tags."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

from kfviewer.errors import InputError
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs.limits import check_antenna_count
from kfviewer.sources.logs.names import antenna_key, is_name, listed, tidy_name
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.tables.time_column import time_columns
from kfviewer.sources.logs.text.headings import (
    ANTENNA_WORDS,
    FLIGHT_WORDS,
    RANGE_WORDS,
    Heading,
    Role,
)
from kfviewer.sources.logs.text.numbers import NumberStyle, is_number

_NO_RANGE = re.compile(
    r"(?<![^\W\d])(?:rssi?|rx|fp|power|snr|signal|quality|qf|status|valid|n?los|seq|sequence"
    r"|index|idx|count|counter|step|round|frame|block|sample|row|unnamed|temp|temperature|battery"
    r"|voltage|std|sigma|var|variance|err|error|true|truth|gt|est|speed|yaw|heading|angle|aoa|notes?"
    r"|comments?|remarks?|(?:acc|accel|gyro|mag|vel|v|a)? ?[xyz])(?![^\W\d])|\bdbm?\b|^(?:no|nr)$"
)
_RANGE_WORD = f"(?:{RANGE_WORDS}|{FLIGHT_WORDS})"
_RANGE_AFFIX = re.compile(
    rf"^(?:{_RANGE_WORD}(?![a-z]{{2}})|[dr](?=[ _]))[ _.:\[(-]*(?:to[ _])?|[ _.:-]+{_RANGE_WORD}$",
    re.IGNORECASE,
)
_ANTENNA_PREFIX = re.compile(rf"^(?:{ANTENNA_WORDS}|an|[adr])[ _-]*", re.IGNORECASE)
_MOST_UNTITLED_TAGS = 8


@dataclass(frozen=True)
class Layout:
    """Long form has an `antenna` column and one of `ranges`; wide form has `names` instead."""

    ranges: tuple[int, ...]
    antenna: int | None = None
    names: tuple[str, ...] = ()
    time: int | None = None
    tag: int | None = None
    warnings: tuple[str, ...] = ()


def find_layout(table: Table, options: LogOptions, known_antennas: Collection[str]) -> Layout:
    known = {antenna_key(name) for name in known_antennas}
    if not table.has_header and _is_plain(table, options, known):
        warning = "The table has no header; its columns are taken as time, antenna and range."
        return Layout((2,), antenna=1, time=0, warnings=(warning,))
    time = _choose(table, "time", options.time_column, time_columns(table))
    if time is None and options.rate is None:
        _refuse_unnamed_times(table)
    layout = _long_or_wide(table, options, known, time)
    return replace(layout, time=time, tag=_tag_column(table, layout, time))


def _is_plain(table: Table, options: LogOptions, known: set[str]) -> bool:
    if (
        len(table.titles) != 3
        or options.time_column
        or options.antenna_column
        or options.range_column
    ):
        return False
    names = table.sample(1)
    named = all(not is_number(name) or antenna_key(name) in known for name in names)
    return named and table.is_numeric(2) and (table.is_numeric(0) or time_columns(table) == [0])


def _choose(table: Table, role: Role, asked: str | None, found: list[int]) -> int | None:
    if asked is not None:
        return table.column_named(asked, f"{role}_column")
    if len(found) > 1:
        raise table.question(f"several columns could hold the {role}", f"{role}_column", found)
    return found[0] if found else None


def _refuse_unnamed_times(table: Table) -> None:
    """A rate is assumed only where no column could be the time."""
    for column, heading in enumerate(table.headings):
        if not table.has_header or (heading.role is None and _rises(table, column)):
            raise table.question("no column is named as the time", "time_column")


def _rises(table: Table, column: int) -> bool:
    values = NumberStyle().read(table.sample(column))
    return len(values) > 1 and values[0] < values[-1] and all(a <= b for a, b in pairwise(values))


def _long_or_wide(table: Table, options: LogOptions, known: set[str], time: int | None) -> Layout:
    if not _is_long(table, options) and (wide := _wide(table, known, time)):
        return wide
    metres = _choose(table, "range", options.range_column, table.columns_for("range", [time]))
    antennas = table.columns_for("antenna", [time, metres])
    antenna = _choose(table, "antenna", options.antenna_column, antennas)
    free = [n for n in range(len(table.titles)) if n not in (time, antenna, metres)]
    if antenna is None or metres is None:
        raise _missing(table, "antenna" if antenna is None else "range", free)
    if len({time, antenna, metres}) < 3:
        raise table.question("one column is chosen for two purposes", "range_column")
    return Layout((metres,), antenna=antenna)


def _is_long(table: Table, options: LogOptions) -> bool:
    named = [one for one in table.headings if one.role in ("antenna", "range")]
    has_both = len({one.role for one in named}) == 2
    chosen = options.antenna_column or options.range_column
    return bool(chosen or has_both or any(one.sure for one in named))


def _missing(table: Table, role: Role, free: list[int]) -> InputError:
    if all(table.headings[column].role in ("x", "y", "z") for column in free):
        return InputError(
            f"there is no {role} column among {listed(table.titles)}. A log has the columns "
            "time, antenna and range, or a time and then a column for each antenna."
        )
    return table.question(f"no column is named as the {role}", f"{role}_column", free)


def _wide(table: Table, known: set[str], time: int | None) -> Layout | None:
    names = {
        column: _antenna_name(heading, known) if table.has_header else table.titles[column]
        for column, heading in enumerate(table.headings)
        if column != time and (table.is_numeric(column) or not table.sample(column))
    }
    likely = [n for n, name in names.items() if is_name(name) and _may_be_ranges(table, n)]
    placed = [n for n, name in names.items() if antenna_key(name) in known]
    labelled = [n for n in likely if _RANGE_AFFIX.search(table.headings[n].name)]
    columns = next((group for group in (placed, labelled) if len(group) > 1), likely)
    numbered = all(re.search(r"\d", names[column]) for column in columns)
    if not columns or not (len(columns) > 2 or numbered or columns in (placed, labelled)):
        return None
    _check_distinct([names[column] for column in columns])
    others = [table.titles[n] for n in likely if n not in columns and table.sample(n)]
    warnings = [f"Left out columns that name no known antenna: {listed(others)}."] if others else []
    return Layout(tuple(columns), names=tuple(names[n] for n in columns), warnings=tuple(warnings))


def _may_be_ranges(table: Table, column: int) -> bool:
    heading = table.headings[column]
    if heading.words == "n":  # a row number, or the northern antenna
        return not (_rises(table, column) and all(map(str.isdigit, table.sample(column))))
    is_letter = len(heading.words) == 1 and not heading.sure  # antennas A to H
    return (heading.role in (None, "range") or is_letter) and not _NO_RANGE.search(heading.words)


def _antenna_name(heading: Heading, known: set[str]) -> str:
    """The antenna that a heading such as `range_A1 (cm)` names, spelt as a known one if it can."""
    bare = _RANGE_AFFIX.sub("", heading.name)
    bare = bare if bare == heading.name else bare.rstrip("])")
    spellings = (heading.name, bare, _ANTENNA_PREFIX.sub("", bare))
    return tidy_name(next((name for name in spellings if antenna_key(name) in known), bare))


def _check_distinct(names: list[str]) -> None:
    check_antenna_count(len(names))
    keys = [antenna_key(name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"the header has more than one column for antenna {name}.")


def _tag_column(table: Table, layout: Layout, time: int | None) -> int | None:
    taken = [time, layout.antenna, *layout.ranges]
    ids = [n for n, one in enumerate(table.headings) if one.role == "antenna" and n not in taken]
    untitled = [column for column in ids if _alternates_like_tags(table, column, layout.antenna)]
    return next((n for n in table.columns_for("tag", taken) + untitled if table.sample(n)), None)


def _alternates_like_tags(table: Table, column: int, antenna: int | None) -> bool:
    """Whether a spare column such as `id` is neither a counter nor the antennas' other names."""
    ids = table.sample(column)
    antennas = [""] * len(ids) if antenna is None else table.sample(antenna)
    recurs = sum(a != b for a, b in pairwise(ids)) >= len(set(ids))
    shares_antennas = len(set(zip(ids, antennas, strict=False))) > len(set(antennas))
    return len(set(ids)) <= _MOST_UNTITLED_TAGS and recurs and shares_antennas
