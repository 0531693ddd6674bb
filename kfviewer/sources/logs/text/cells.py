"""The cells of many lines as places in their bytes. Making a string of each takes far longer."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats, Indices

_MOST_DIGITS = 18
_POWERS = np.array([float(10**n) for n in range(_MOST_DIGITS + 1)])


class Cells(Sequence[str]):
    """One column. It is a list of strings to whoever asks for no more."""

    def __init__(self, content: bytes, starts: Indices, ends: Indices) -> None:
        self._content, self._starts, self._lengths = content, starts, ends - starts

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, which: Any) -> Any:
        return self._texts[which]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    @cached_property
    def _texts(self) -> list[str]:
        return self.at(slice(None))

    def at(self, rows: Indices | Flags | slice) -> list[str]:
        places = zip(self._starts[rows].tolist(), self._lengths[rows].tolist(), strict=True)
        return [self._content[start : start + length].decode() for start, length in places]

    def _bytes(self, most: int) -> Iterator[np.ndarray]:
        """The first byte of every cell, then the second, and so on; 0 past a cell's end."""
        content = np.frombuffer(self._content, np.uint8)
        for place in range(min(self._lengths.max(initial=0), most)):
            yield content.take(self._starts + place, mode="clip") * (place < self._lengths)

    def plain_numbers(self, mark: str) -> tuple[Floats, Flags]:
        """The values, and the cells for which they hold: those like -12.5, and the empty as NaN.

        One exact whole number over another is rounded just as `float` would round it.
        """
        whole, is_negative = np.zeros(len(self), np.int64), np.zeros(len(self), bool)
        digits, marks, decimals = np.zeros((3, len(self)), np.uint8)
        for place, byte in enumerate(self._bytes(_MOST_DIGITS)):
            is_digit = (digit := byte - ord("0")) < 10
            whole = np.where(is_digit, 10 * whole + digit, whole)
            digits += is_digit
            decimals += is_digit * marks
            marks += byte == ord(mark)
            is_negative = is_negative if place else byte == ord("-")
        is_plain = (digits + marks + is_negative == self._lengths) & (marks < 2) & (whole < 2**53)
        values = np.where(is_negative, -1.0, 1.0) * whole / _POWERS.take(decimals, mode="clip")
        values[is_empty := self._lengths == 0] = np.nan
        return values, (is_plain & (digits > 0)) | is_empty

    def distinct(self) -> tuple[list[str], Indices] | None:
        """The texts in the order in which they first come, and each cell's; None if any is long."""
        if self._lengths.max(initial=0) > 7:
            return None
        keys = self._lengths.copy()
        for byte in self._bytes(7):
            keys = keys << 8 | byte
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return self.at(first[order]), np.argsort(order)[inverse]


class Grid:
    """Lines cut at a separator, of which those with the usual number of cells are kept."""

    def __init__(self, lines: list[str], separator: str) -> None:
        self._content = ("\n".join(lines) + "\n").encode(errors="replace")
        content = np.frombuffer(self._content, np.uint8)
        self._ends = np.flatnonzero((content == ord(separator)) | (content == ord("\n")))
        last = np.flatnonzero(content[self._ends] == ord("\n"))
        sizes = np.diff(last, prepend=-1)
        self.size = int(np.bincount(sizes).argmax())
        self.is_usual: Flags = sizes == self.size
        self._first = last[self.is_usual] - self.size + 1
        self._starts = np.append(0, self._ends + 1)

    def column(self, index: int) -> Cells:
        cells = self._first + index
        return Cells(self._content, self._starts[cells], self._ends[cells])
