"""Records with named fields as a table: JSON objects, ROS messages, or lines of labelled values."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import Any, overload

import numpy as np

from kfviewer.limits import MAX_ANTENNAS
from kfviewer.progress import Progress, silent
from kfviewer.sources.logs.limits import MAX_COLUMNS, check_depth
from kfviewer.sources.logs.tables.header import Header
from kfviewer.sources.logs.tables.table import HEAD_ROWS, Block, Table

Record = dict[str, str]
Records = Generator[tuple[int, Record | None], None, None]
"""Each with its line number. None stands for a damaged one."""

LONGEST_LIST = 4 * MAX_ANTENNAS
"""A longer list within a record is a waveform or an image, and is passed over."""
UNTITLED = "\0"
"""Starts the name of a field that is known only by its place."""
_BLOCK_RECORDS = 2000


def flattened(value: Any, name: str = "", record: Record | None = None, depth: int = 0) -> Record:
    """Nested objects and lists as one record, with names such as `links.0.range`."""
    record = {} if record is None else record
    check_depth(depth)
    if isinstance(value, Mapping):
        items: Any = value.items()
    else:
        items = enumerate(value) if len(value) <= LONGEST_LIST else ()
    for key, item in items:
        path = f"{name}.{key}" if name else str(key)
        if isinstance(item, dict | list):
            flattened(item, path, record, depth + 1)
        else:
            record[path] = "" if item is None else str(item)
    return record


class LazyColumns(Sequence[Sequence[str]]):
    """Columns that are turned into text only if they are looked at."""

    def __init__(self, count: int, make: Callable[[int], Sequence[str]]) -> None:
        self._count, self._make = count, make
        self._made: dict[int, Sequence[str]] = {}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Sequence[str]: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Sequence[str]]: ...
    def __getitem__(self, index: int | slice) -> Sequence[str] | Sequence[Sequence[str]]:
        column = range(self._count)[index]
        if isinstance(column, range):
            return [self[one] for one in column]
        if column not in self._made:
            self._made[column] = self._make(column)
        return self._made[column]


class RecordTable(Table):
    """A column for each field of the first records."""

    is_sparse = True

    def __init__(
        self,
        records: Callable[[Progress], Records],
        kind: str,
        name: str = "",
        late: Sequence[Record] = (),
    ) -> None:
        self._records = records
        with closing(records(silent)) as start:
            head = [record for _, record in islice(start, HEAD_ROWS) if record]
        head += late
        counts = Counter(chain.from_iterable(head))
        kept = {key for key, _ in counts.most_common(MAX_COLUMNS)}
        self._keys = [key for key in counts if key in kept]
        self._late: list[Record] = []
        titles = tuple("" if key.startswith(UNTITLED) else key for key in self._keys)
        rows = [[record.get(key, "") for key in self._keys] for record in head]
        super().__init__(rows, kind, header=Header(titles, 0))
        self.name = name

    def blocks(self, progress: Progress) -> Iterator[Block]:
        known = set(self._keys)
        with closing(self._records(progress)) as records:
            while batch := list(islice(records, _BLOCK_RECORDS)):
                self.damage.add(line for line, record in batch if record is None)
                intact = [record for _, record in batch if record]
                for record in intact:
                    if not known.issuperset(record) and len(known) < MAX_COLUMNS:
                        known.update(record)
                        self._late.append(record)
                lines = np.array([line for line, record in batch if record], dtype=np.int64)
                yield Block(lines, self._columns(intact))

    def _columns(self, records: list[Record]) -> LazyColumns:
        keys = self._keys
        return LazyColumns(len(keys), lambda n: [record.get(keys[n], "") for record in records])

    def regrown(self) -> Table | None:
        if not self._late:
            return None
        table = RecordTable(self._records, self.kind, self.name, self._late)
        table.damage.noun = self.damage.noun
        return table
