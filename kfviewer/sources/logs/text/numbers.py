"""Cells as numbers, with either decimal mark and any grouping of thousands."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.sources.logs.text.cells import Cells
from kfviewer.sources.logs.text.headings import unit_named

EMPTY = math.nan
DAMAGED = math.inf
DECIMAL_MARKS = {"point": ".", "comma": ","}

_LONGEST = 400
_NO_VALUE = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?(?<=[\d{mark}])"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_ACCOUNTING_MINUS = re.compile(r"^\(([\d., ]+)\)$|^([\d., ]+)-$")
_WITH_SUFFIX = re.compile(r"(.*\d) ?([^\W\d_]+)")


@dataclass(frozen=True)
class NumberStyle:
    """How one column writes its numbers."""

    mark: str = "."
    unit: str | None = None
    """The unit that follows each number, as in `5.00 m`."""

    def read(self, cells: Sequence[str]) -> Floats:
        """The cells' values: `EMPTY` where there is none, and `DAMAGED` where it is no number."""
        if isinstance(cells, Cells):
            values, is_plain = cells.plain_numbers(self.mark)
            values[~is_plain] = self.read(cells.at(~is_plain))
            return values
        texts = self._with_points(cells)
        if texts is None:
            return np.array([self.value(cell) for cell in cells])
        try:
            return np.fromiter(map(float, texts), float, len(cells))
        except ValueError:
            return np.array(list(map(self._plain_value, texts, cells)))

    def _with_points(self, cells: Sequence[str]) -> Sequence[str] | None:
        """The cells as `float` reads them rightly, unless points among them group thousands."""
        if self.mark == ".":
            return cells
        joined = "\0".join(cells)
        texts = joined.replace(",", ".").split("\0")
        return None if "." in joined or len(texts) != len(cells) else texts

    def _plain_value(self, text: str, cell: str) -> float:
        try:
            return float(text) if text else EMPTY
        except ValueError:
            return self.value(cell)

    def value(self, cell: str) -> float:
        text, unit = _split_suffix(cell)
        if text.casefold() in _NO_VALUE:
            return EMPTY
        if unit in (None, self.unit):
            for mark in (self.mark, _OTHER_MARK[self.mark]):
                if _NUMBER[mark].fullmatch(text) and text.strip("+-.,")[:1].isdigit():
                    return float(re.sub(f"[{_OTHER_MARK[mark]} '’]", "", text).replace(",", "."))
        return DAMAGED


def _split_suffix(cell: str) -> tuple[str, str | None]:
    text = unicodedata.normalize("NFKC", cell[:_LONGEST]).strip().replace("−", "-").lstrip("'")
    text = _ACCOUNTING_MINUS.sub(r"-\1\2", text)
    suffixed = _WITH_SUFFIX.fullmatch(text)
    unit = unit_named(suffixed[2]) if suffixed else None
    return (suffixed[1], unit) if suffixed and unit else (text, None)


def is_number(cell: str) -> bool:
    return _is_number(cell[:_LONGEST])


@lru_cache(4096)  # each reading that is tried asks about the same cells
def _is_number(cell: str) -> bool:
    return math.isfinite(NumberStyle().value(_split_suffix(cell)[0]))


def evident_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark shown by the cells that can be read in one way only."""
    marks: Counter[str] = Counter()
    for text, _ in map(_split_suffix, cells):
        fitting = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
        if len(fitting) == 1:
            marks[fitting[0]] += 1
    return marks.most_common(1)[0][0] if marks else None


def usual_unit(cells: Sequence[str]) -> str | None:
    """The unit that follows most of these numbers."""
    units = Counter(unit for _, unit in map(_split_suffix, filter(is_number, cells)))
    return units.most_common(1)[0][0] if units else None


def number_style(
    title: str, cells: Sequence[str], table_mark: str, decimal: str | None
) -> NumberStyle:
    """Judge a column from its first cells, and from the mark that the rest of its table uses."""
    unit = usual_unit(cells)
    if decimal:
        return NumberStyle(DECIMAL_MARKS[decimal], unit)
    return NumberStyle(_undisputed(title, cells, evident_mark(cells) or table_mark), unit)


def _undisputed(title: str, cells: Sequence[str], mark: str) -> str:
    for text, _ in map(_split_suffix, cells):
        doubtful = _EITHER_WAY.fullmatch(text)
        if doubtful and doubtful[1] != mark:
            raise AmbiguousInputError(
                f"in column {title!r}, {text} could be {text.replace(',', '.')} or "
                f"{text.replace(doubtful[1], '')}: the decimal mark is not clear.",
                "decimal",
                tuple(DECIMAL_MARKS),
            )
    return mark
