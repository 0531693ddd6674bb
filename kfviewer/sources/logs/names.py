"""Names of antennas and tags: matching their spellings, numbering them and picking a tag."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.ranges import Flags, Indices
from kfviewer.sources.logs.damage import is_remark

NO_NAME = -1
_LONGEST_NAME = 80
_SPREADSHEET_INTEGER = re.compile(r"(\d+)[.,]0+")
_NOISE = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffd]")
_HEX_ID = re.compile(r"(?:0x)?([0-9a-f]+)")


def antenna_key(name: str) -> str:
    """The form in which spellings of one name are equal: `0x0A01` and `a01`, `105.0` and `105`."""
    key = tidy_name(unicodedata.normalize("NFKC", name)).casefold()
    hex_id = _HEX_ID.fullmatch(key)
    return (hex_id[1].lstrip("0") or "0") if hex_id else key


def tidy_name(name: str) -> str:
    """A name without stray spaces, or the decimals that a spreadsheet gives to a number."""
    name = " ".join(unicodedata.normalize("NFC", name).split())
    integer = _SPREADSHEET_INTEGER.fullmatch(name)
    return integer[1] if integer else name


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts A2 before A10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part)
        for index, part in enumerate(parts)
    ]


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names as they go in a message."""
    shown = [name[:40] for name in names]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")


def is_name(text: str) -> bool:
    """False for an empty cell, line noise, or the label of a totals row."""
    legible = not _NOISE.search(text)
    return legible and 0 < len(text) <= _LONGEST_NAME and not is_remark(text)


class Numbering(dict[str, int]):
    """Maps each spelling to an index into `names`, which grows as new names are looked up."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._by_key: dict[str, int] = {}

    def __missing__(self, spelling: str) -> int:
        name = tidy_name(spelling)
        if not is_name(name):
            return NO_NAME
        index = self[spelling] = self._by_key.setdefault(antenna_key(name), len(self.names))
        if index == len(self.names):
            self.names.append(name)
        return index

    def indices(self, spellings: Sequence[str]) -> Indices:
        return np.fromiter(map(self.__getitem__, spellings), np.int64, len(spellings))


def of_one_tag(tag: Indices, names: Sequence[str], wanted: str | None) -> Flags:
    """Which entries belong to the wanted tag, or to the only one. Several are asked about."""
    heard = {antenna_key(names[index]): index for index in np.unique(tag[tag != NO_NAME])}
    if wanted is not None and antenna_key(wanted) in heard:
        return np.asarray(tag == heard[antenna_key(wanted)])
    if not heard or (wanted is None and len(heard) == 1):
        return np.ones(len(tag), dtype=bool)
    choices = sorted((names[index] for index in heard.values()), key=natural_order)
    problem = "holds several tags" if wanted is None else f"has no tag {wanted}; its tags are"
    raise AmbiguousInputError(f"the log {problem}: {listed(choices)}.", "tag", choices[:1000])
