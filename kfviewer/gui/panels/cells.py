"""What the cells of a table of antennas, waypoints or walls mean, and writing many at once."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from kfviewer.errors import InputError
from kfviewer.scene.edits import value_at, waypoint_heights, with_antenna, with_value
from kfviewer.scene.pieces import ANTENNAS, WAYPOINTS
from kfviewer.scene.scenario import Scenario, Wall

_SWITCH_WORDS = dict.fromkeys(("true", "yes", "1", "x"), True) | dict.fromkeys(
    ("false", "no", "0", ""), False
)


class TableColumn(NamedTuple):
    key: str
    title: str
    tip: str
    beside: str = ""
    """The key of a list of numbers, one for each item, if the value is no part of the item."""


def numbers_beside(scenario: Scenario, key: str) -> tuple[float, ...]:
    if key == "path.heights":
        return waypoint_heights(scenario)
    return value_at(scenario, key) or (0.0,) * len(scenario.path.points)


def value_of(text: str, column: TableColumn) -> str | float | bool | None:
    text = text.strip()
    if column.key == "name":
        return text
    if column.key == "used" and not text:
        return True
    if column.key in ("pinned", "blocks", "used"):
        if text.lower() not in _SWITCH_WORDS:
            raise InputError(f"“{text[:40]}” is neither TRUE nor FALSE.")
        return _SWITCH_WORDS[text.lower()]
    if column.key == "known_bias" and not text:
        return None
    if not is_number(text):
        raise InputError(f"“{text[:40]}” is not a number.")
    return _number(text)


def is_number(text: str) -> bool:
    return math.isfinite(_number(text))


def _number(text: str) -> float:
    try:
        return float(text.strip().removesuffix("m").replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def with_cells(scenario: Scenario, key: str, rows: dict[int, dict[TableColumn, Any]]) -> Scenario:
    """Rows past the end of the list at `key` are new items. All is checked once, at the end."""
    missing = range(len(value_at(scenario, key)), max(rows) + 1)
    if key == WAYPOINTS:
        return _with_waypoints(scenario, rows, len(missing))
    for _ in missing if key == ANTENNAS else ():
        scenario = with_antenna(scenario, scenario.room.centre)
    items = list(value_at(scenario, key))
    items += [Wall(start=(0, 0), end=(1, 0))] * (max(rows) + 1 - len(items))
    for row, values in rows.items():
        changes: dict[str, Any] = {}
        for column, value in values.items():
            name, _, axis = column.key.partition(".")
            old = changes.get(name, getattr(items[row], name))
            changes[name] = with_value(old, axis, value) if axis else value
        items[row] = items[row].changed(**changes)
    return with_value(scenario, key, items)


def _with_waypoints(
    scenario: Scenario, rows: dict[int, dict[TableColumn, Any]], added: int
) -> Scenario:
    path = scenario.path.spliced(len(scenario.path.points), 0, *[scenario.room.centre] * added)
    longer = scenario.model_copy(update={"path": path})
    points, lists = [list(point) for point in path.points], dict[str, list[float]]()
    for row, values in rows.items():
        for column, value in values.items():
            if column.beside:
                if column.beside not in lists:
                    lists[column.beside] = list(numbers_beside(longer, column.beside))
                lists[column.beside][row] = value
            else:
                points[row][int(column.key)] = value
    changes = {
        key.removeprefix("path."): numbers if any(numbers) or key == "path.heights" else None
        for key, numbers in lists.items()
    }
    return scenario.changed(path=path.changed(points=points, **changes))


def pasted(
    rows: list[list[str]], top: int, columns: Sequence[TableColumn]
) -> dict[int, dict[TableColumn, Any]]:
    """The values of pasted cells, by row. A line of headings is passed over."""
    has_numbers = [any(map(is_number, row)) for row in rows[:2]]
    skipped, found = int(has_numbers == [False, True]), {}
    if skipped:
        columns = _by_heading(rows[0], columns)
    for number, row in enumerate(rows[skipped:]):
        if any(row[len(columns) :]) and not skipped:
            raise InputError(
                f"The clipboard has {len(row)} columns, and {len(columns)} fit from here."
            )
        try:
            found[top + number] = {
                c: value_of(cell, c) for c, cell in zip(columns, row, strict=False)
            }
        except InputError as error:
            raise InputError(f"Row {number + skipped + 1} of the clipboard: {error}") from error
    return found


def _by_heading(headings: Sequence[str], columns: Sequence[TableColumn]) -> list[TableColumn]:
    """The columns in the headings' order. A survey's uncertainty is never typed in."""
    known = {_plain(column.title): column for column in columns}
    known |= dict.fromkeys(("antenna", "anchor", "id"), known["name"]) if "name" in known else {}
    names = list(map(_plain, headings))
    names = names[: -1 if names[-1] == "uncertainty" else None]
    if unknown := [name for name in names if name not in known]:
        titles = ", ".join(column.title for column in columns)
        raise InputError(f"The clipboard's heading “{unknown[0][:40]}” is none of these: {titles}.")
    return [known[name] for name in names]


def _plain(title: str) -> str:
    text = unicodedata.normalize("NFKC", title).lower()
    return text.removesuffix("(m)").removesuffix("(s)").strip()
