"""MATLAB files of versions 5 to 7, through SciPy.

SciPy's compiled reader trusts the file: a wrong type code crashes the process, and a few bytes can
claim gigabytes. So it is handed a copy that holds only elements found to be sound.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

import numpy as np

from kfviewer.errors import InputError
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.progress import Progress
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.binary.arrays import Array, array_tables
from kfviewer.sources.logs.binary.failures import refusing_damage
from kfviewer.sources.logs.tables.records import Records, RecordTable, flattened
from kfviewer.sources.logs.tables.table import Table

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHARACTERS, _NUMBERS = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_KIND = "MATLAB variable"


def matlab_tables(file: BinaryIO) -> list[Table]:
    from scipy.io import loadmat

    with refusing_damage("the MATLAB file"), warnings.catch_warnings(action="ignore"):
        sieve = _Sieve(file.read())
        variables = loadmat(cast(Any, io.BytesIO(sieve.sound_copy())), simplify_cells=True)
        arrays: dict[str, Array] = {}
        tables = [
            table
            for name, value in variables.items()
            if not name.startswith("__")
            for table in _collect(name, value, arrays)
        ]
        tables += array_tables(arrays, _KIND)
    if not tables and sieve.has_objects:
        raise InputError(
            "it holds MATLAB objects, such as tables, which only MATLAB can read. "
            "Save them as arrays (table2array), or with writetable."
        )
    return tables


def _collect(name: str, value: Any, arrays: dict[str, Array]) -> Iterator[Table]:
    """Put a variable's arrays in `arrays`, and give a table for each of its arrays of structs."""
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _collect(f"{name}.{field}", item, arrays)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        yield _struct_table(name, value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        arrays[name] = value
    elif isinstance(value, list | np.ndarray):
        cells = value if isinstance(value, list) else list(value.flat)
        if all(np.isscalar(cell) or not np.size(cell) for cell in cells):
            texts = [str(cell) if np.isscalar(cell) else "" for cell in cells]
            arrays[name] = np.reshape(
                [text[:200] for text in texts],
                np.shape(value) if isinstance(value, np.ndarray) else -1,
            )
        else:
            for index, cell in enumerate(cells[:MAX_ANTENNAS], 1):
                yield from _collect(f"{name}.{index}", cell, arrays)


def _struct_table(name: str, structs: list[dict[str, Any]]) -> Table:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return value.tolist() if isinstance(value, np.ndarray) else value

    def records(_: Progress) -> Records:
        yield from enumerate((flattened(plain(one)) for one in structs), 1)

    return RecordTable(records, _KIND, name)


class _Sieve:
    """Walks the elements of a file, as MathWorks' "MAT-File Format" lays them out."""

    def __init__(self, content: bytes) -> None:
        self._content = memoryview(content)
        self._order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
        self._size = self._arrays = 0
        self.has_objects = False

    def sound_copy(self) -> bytes:
        parts = [bytes(self._content[:_HEADER_BYTES])]
        for kind, body in self._elements(self._content[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                room = limits.MAX_ARRAY_BYTES - self._size
                unpacker = zlib.decompressobj()
                tag = unpacker.decompress(body, 8)
                kind, size = struct.unpack(f"{self._order}II", tag)
                limits.check_unpacked(self._size + size, limits.MAX_ARRAY_BYTES)
                body = memoryview(
                    unpacker.decompress(unpacker.unconsumed_tail, min(size, room) or 1)
                )
            self._size += len(body)
            limits.check_unpacked(self._size, limits.MAX_ARRAY_BYTES)
            if kind == _MATRIX and (matrix := self._matrix(body, 0)):
                parts.append(self._element(_MATRIX, matrix))
        return b"".join(parts)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # up to four bytes stand in the tag itself
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                size = 0
            elif at + 8 + size > len(data):
                raise ValueError("an element runs past its end")
            else:
                yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (-size % 8 if kind != _COMPRESSED else 0)

    def _element(self, kind: int, body: bytes | memoryview) -> bytes:
        return b"".join(
            [struct.pack(f"{self._order}II", kind, len(body)), body, bytes(-len(body) % 8)]
        )

    def _matrix(self, body: memoryview, depth: int) -> bytes:
        """The content of a matrix element; empty if it is of a class that holds no table."""
        limits.check_depth(depth)
        self._arrays += 1
        if self._arrays > limits.MAX_ARRAYS:
            raise InputError(f"it has more arrays than the limit of {limits.MAX_ARRAYS:,}.")
        elements = self._elements(body)
        if not len(body):
            return b""
        flags = next(elements)[1]
        (word,) = struct.unpack_from(f"{self._order}I", flags)
        kind = word & 0xFF
        if kind not in (_CELL, _STRUCT, _CHARACTERS, *_NUMBERS) or word & _COMPLEX:
            self.has_objects |= kind not in _NUMBERS
            return b""
        count = {_CELL: 2, _STRUCT: 4}.get(kind, 3)
        data = [(6, flags), *(next(elements) for _ in range(count))]
        size = math.prod(np.frombuffer(data[1][1], f"{self._order}i4").tolist())
        if (
            len(flags) != 8
            or not 0 <= size <= len(body)
            or any(t not in _DATA_TYPES for t, _ in data)
        ):
            raise ValueError("an array has a wrong size or type")
        children = [self._matrix(child, depth + 1) for _, child in elements]
        if len(children) != size * self._fields(kind, data):
            raise ValueError("an array has too few or too many parts")
        own = [self._element(*part) for part in data]
        return b"".join([*own, *(self._element(_MATRIX, child) for child in children)])

    def _fields(self, kind: int, data: list[tuple[int, memoryview]]) -> int:
        if kind != _STRUCT:
            return int(kind == _CELL)
        (name_length,) = struct.unpack(f"{self._order}I", data[3][1])
        return int(len(data[4][1]) // name_length)
