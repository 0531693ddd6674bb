"""Antenna positions from a file: a table, JSON or YAML, or one table of a binary file."""

import re
from contextlib import suppress
from pathlib import Path

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.contents import Tables, contents
from kfviewer.sources.logs.log import Point
from kfviewer.sources.logs.names import antenna_key, tidy_name
from kfviewer.sources.logs.positions.places import (
    check_new_name,
    place_columns,
    place_rows,
    place_tables,
    position_in,
    upright,
)
from kfviewer.sources.logs.tables.coordinates import Coordinates, axis_columns
from kfviewer.sources.logs.tables.header import filled
from kfviewer.sources.logs.tables.hints import words_of
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.tables.time_column import time_columns
from kfviewer.sources.logs.text.headings import ANTENNA_WORDS
from kfviewer.sources.logs.text.lines import Text

ANTENNAS_NAME = re.compile(rf"(?:{ANTENNA_WORDS}|landmark|access ?point|\b(?:aps?|anc|bs)\b)")
_DEFAULTS = LogOptions()


class Antennas(dict[str, Point]):
    """Positions by name, in the order of their file."""

    has_names = True
    has_unit = False
    """If not, they are as written, which is in metres unless a log shows otherwise."""

    def __init__(self) -> None:
        super().__init__()
        self.heights: dict[str, float] = {}
        """Of every antenna in the file. One with no x and y is only here, and is to be surveyed."""


def read_antennas(path: Path, options: LogOptions = _DEFAULTS) -> Antennas:
    with contents(path, None) as found:
        tables = place_tables(found)
        if options.antennas_from is not None:
            return _read(tables.named(options.antennas_from, "antennas_from"))
        if len(tables.all) == 1:
            return _read(tables.all[0])
        best = _likeliest(tables)
        if not best:
            raise InputError("found no antennas in it: no list of names with an x and a y.")
        if len(best) > 1:
            among = [table for table in tables.all if table.name in best]
            raise tables.question("it holds several sets of positions", "antennas_from", among)
        return next(iter(best.values()))


def antennas_among(tables: Tables, options: LogOptions) -> tuple[str, Antennas] | None:
    """The antennas that a log's own file holds beside the ranges, and what they are called."""
    if options.antennas_from is not None:
        return options.antennas_from, _read(tables.named(options.antennas_from, "antennas_from"))
    best = {name: one for name, one in _likeliest(tables).items() if len(one) > 2}
    return next(iter(best.items())) if len(best) == 1 and len(tables.all) > 1 else None


def holds_antennas(found: Tables | Text, is_named_so: bool) -> bool:
    """Whether a file is one of antennas and nothing else."""
    with suppress(InputError):
        tables = place_tables(found)
        if isinstance(found, Text) and tables.option == "key":
            return bool(_likeliest(tables))
        if len(tables.all) == 1 and not time_columns(table := tables.all[0]):
            if table.has_header:
                is_narrow = len(table.titles) <= 6 or is_named_so
                return is_narrow and bool(axis_columns(table)) and not table.columns_for("range")
            return len(_read(table)) > 2 and (is_named_so or not table.is_numeric(0))
    return False


def _likeliest(tables: Tables) -> dict[str, Antennas]:
    """By name, those that read as antennas; only the ones that are called so, if any are."""
    found, failures = {}, []
    called_so = [one for one in tables.all if ANTENNAS_NAME.search(words_of(one.name))]
    for table in tables.all:
        try:
            if not time_columns(table) and len(table.first_rows) <= 2 * MAX_ANTENNAS:
                found[table.name] = _read(table)
        except InputError as error:
            failures += [f"{table.name}: {error}"] * (table in called_so and tables.option == "key")
    named = {one.name: found[one.name] for one in called_so if one.name in found}
    if failures and not named:
        raise InputError(failures[0])
    return named or found


def _read(table: Table) -> Antennas:
    table = upright(table)
    try:
        name_column, axes = place_columns(table)
        coordinates = Coordinates(table, axes, None)
    except AmbiguousInputError as error:  # it could not be answered: the options are the log's
        raise InputError(str(error)) from error
    antennas = Antennas()
    antennas.has_unit, antennas.has_names = coordinates.has_unit, name_column is not None
    for place, row in place_rows(table):
        heights, cells = antennas.heights, [row[axis] for axis in axes]
        name = str(len(heights) + 1) if name_column is None else tidy_name(row[name_column])
        check_new_name(name, place, set(map(antenna_key, heights)))
        if axes[0] != axes[1] and filled(cells[:2]):
            antennas[name] = position_in(coordinates, cells, place)
            heights[name] = antennas[name][2]
        else:
            heights[name] = position_in(coordinates, ["0", "0", *cells[2:]], place)[2]
        limits.check_antenna_count(len(heights))
    if not antennas.heights:
        raise table.nothing_read("antennas")
    return antennas
