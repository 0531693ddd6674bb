"""ROS messages as dicts and lists, read by following their definitions.

rosbags would turn a bag's definitions into Python source and run it. Only its parser is used here,
so that nothing in a file is ever executed.
"""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from kfviewer.sources.logs.limits import MAX_DEPTH
from kfviewer.sources.logs.tables.records import LONGEST_LIST

Definitions = Mapping[str, Any]
"""As rosbags parses them: for each type, its constants and its fields."""

_BASE, _NAME, _ARRAY, _SEQUENCE = range(1, 5)
_CODES = {"bool": "B", "byte": "b", "char": "B", "octet": "B", "float32": "f", "float64": "d"}
_CODES |= {"int8": "b", "int16": "h", "int32": "i", "int64": "q"}
_CODES |= {"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"}
_MOST_VALUES = 20_000
"""In one message. A list of empty messages takes no bytes, however long it claims to be."""


def decoded(raw: bytes, kind: str, definitions: Definitions, is_cdr: bool) -> dict[str, Any] | None:
    """A message of ROS 1, or in the CDR of ROS 2; None if it does not fit its type."""
    try:
        return _Cursor(raw, definitions, is_cdr).message(kind, 0)
    except (struct.error, ValueError, LookupError):
        return None


class _Cursor:
    def __init__(self, raw: bytes, definitions: Definitions, is_cdr: bool) -> None:
        self._order = ">" if is_cdr and raw[1] == 0 else "<"
        self._raw = memoryview(raw)[4 * is_cdr :]
        self._definitions, self._is_cdr = definitions, is_cdr
        self._at = self._values = 0

    def message(self, kind: str, depth: int) -> dict[str, Any]:
        fields = self._definitions[kind][1]
        if not fields:
            self._at += self._is_cdr  # CDR has no empty structures
        return {name: self._value(field, depth + 1) for name, field in fields}

    def _value(self, field: tuple[int, Any], depth: int) -> Any:
        self._values += 1
        if depth >= MAX_DEPTH or self._values > _MOST_VALUES:
            raise ValueError("the message is too deep or too long")
        node, detail = field
        if node == _NAME:
            return self.message(detail, depth)
        if node == _BASE:
            return self._text() if detail[0] == "string" else self._numbers(detail[0], 1)[0]
        item, length = detail
        length = self._numbers("uint32", 1)[0] if node == _SEQUENCE else length
        if item[0] == _BASE and item[1][0] != "string":
            return self._numbers(item[1][0], length)
        return [self._value(item, depth + 1) for _ in range(length)]

    def _numbers(self, kind: str, count: int) -> list[Any]:
        code = _CODES[kind]
        size = struct.calcsize(code)
        start = self._at + (-self._at % size if self._is_cdr and count else 0)
        self._at = start + count * size
        if count > LONGEST_LIST:
            return []
        numbers = struct.unpack_from(f"{self._order}{count}{code}", self._raw, start)
        # As the shortest decimals that give the same float32: 3.15, and not 3.1500000953.
        return list(map(np.float32, numbers) if code == "f" else numbers)

    def _text(self) -> str:
        length = self._numbers("uint32", 1)[0]
        text = self._raw[self._at : self._at + length]
        self._at += length
        if len(text) < length:
            raise ValueError("the text runs past the message")
        return bytes(text).decode(errors="replace").rstrip("\0")
