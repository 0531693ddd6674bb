"""What a file holds, whatever its kind: one or more tables, or lines of text."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from kfviewer import files
from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.binary.signatures import Container, container_of
from kfviewer.sources.logs.names import listed
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.text.lines import Text, opened

_BAGS = ("ros1", "mcap", "sqlite")


@dataclass(frozen=True)
class Tables:
    """The sheets, topics or variables of a binary file."""

    all: Sequence[Table]
    option: str
    """What one of them is called, which is also the option that picks it."""

    def named(self, name: str, option: str) -> Table:
        for table in self.all:
            if table.name.strip(" /").casefold() == name.strip(" /").casefold():
                return table
        raise self.question(f"there is no {self.option} {name[:80]!r}", option, self.all)

    def question(self, problem: str, option: str, among: Sequence[Table]) -> AmbiguousInputError:
        names = [table.name for table in among]
        listing = f"{self.option.capitalize()}s: {listed(names)}"
        return AmbiguousInputError(f"{problem}. {listing}.", option, names)


@contextmanager
def contents(path: Path, encoding: str | None) -> Iterator[Tables | Text]:
    """Errors raised meanwhile get the file's name."""
    with opened(path, limits.MAX_BAG_BYTES) as file, ExitStack() as stack:
        container = container_of(file)
        if container not in _BAGS and file.seek(0, 2) > limits.MAX_LOG_BYTES:
            raise InputError(files.too_large(limits.MAX_LOG_BYTES))
        file.seek(0)
        if container is None:
            yield Text(file, encoding)
        elif container in _BAGS:
            from kfviewer.sources.logs.binary.bags import bag_tables

            yield Tables(stack.enter_context(bag_tables(path, container)), "topic")
        else:
            yield _tables_in(file, container)


def _tables_in(file: BinaryIO, container: Container) -> Tables:
    from kfviewer.sources.logs.binary import arrays, matlab, workbook

    if container == "xlsx":
        return Tables(workbook.sheet_tables(file), "sheet")
    if container == "mat":
        return Tables(matlab.matlab_tables(file), "variable")
    return Tables(arrays.numpy_tables(file, is_archive=container == "npz"), "variable")
