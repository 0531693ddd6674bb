"""The antennas that are known before a log is read, and the ways in which a log may name them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from kfviewer.sources.logs.log import Point
from kfviewer.sources.logs.names import antenna_key

_NUMBERED = re.compile(r"(\D*?)([0-9]{1,9})\D*")


class Naming(NamedTuple):
    """For each of a log's names, the known antenna that it stands for, if any."""

    antennas: list[str | None]
    cost: float = 0.0
    """How much worse than matching names it is, on the scale of a reading's score."""
    needs_fit: bool = False


class KnownAntennas:
    """Antennas in the order of their file. They may come as names alone."""

    def __init__(
        self,
        antennas: Mapping[str, Point] | Collection[str] = (),
        tag_height: float = 0.0,
        in_metres: bool = True,
        has_names: bool = True,
    ) -> None:
        """`in_metres` is False for positions from a file that states no unit.

        `has_names` is False if that file had none, so that they were just numbered from 1.
        """
        self.has_names = has_names
        self.names = list(antennas)
        self.places = dict(antennas) if isinstance(antennas, Mapping) else {}
        self.tag_height, self.in_metres = tag_height, in_metres
        self._by_key = {antenna_key(name): name for name in self.names}

    def __bool__(self) -> bool:
        return bool(self.names)

    def find(self, name: str) -> str | None:
        return self._by_key.get(antenna_key(name))

    def with_places(self, places: Mapping[str, Point]) -> "KnownAntennas":
        """With the antennas that a log carries, where these are new."""
        new = {name: place for name, place in places.items() if not self.find(name)}
        if not new:
            return self
        return KnownAntennas(
            self.places | new, self.tag_height, self.in_metres and bool(self.places)
        )

    def namings(self, names: Sequence[str]) -> list[Naming]:
        """Matching names, and then the other ways that would place more of the log's antennas."""
        direct = Naming([self.find(name) for name in names])
        if (
            not self.has_names
            and all(direct.antennas)
            and str(len(self.names)) not in direct.antennas
        ):
            # The log may as well count from 0, with that antenna silent.
            return [direct, Naming([self.names[int(n or 0)] for n in direct.antennas], 0.0, True)]
        others = [
            naming
            for naming in self._other_namings(names)
            if len(set(filter(None, naming.antennas))) == _placed(naming) > _placed(direct)
        ]
        unique = {tuple(naming.antennas): naming for naming in reversed(others)}
        return [direct, *reversed(unique.values())]

    def _other_namings(self, names: Sequence[str]) -> Iterator[Naming]:
        # Logs often print in decimal the ids that are written on the devices in hexadecimal.
        yield Naming([self.find(f"{int(n):x}") if _is_decimal(n) else None for n in names], 0.5)
        by_hex = {f"{int(name):x}": name for name in self.names if _is_decimal(name)}
        yield Naming([by_hex.get(antenna_key(name)) for name in names], 0.5)
        ours, theirs = _numbers(self.names), _numbers(names)
        if ours and theirs:
            by_number = dict(zip(ours, self.names, strict=True))
            yield Naming([by_number.get(number) for number in theirs], 0.5)
        # A bare number may be a slot. A name such as A1 is one only among numbered antennas.
        if theirs and (ours or all(map(_is_decimal, names))):
            order = [name for _, name in sorted(zip(ours, self.names, strict=True))] if ours else []
            for first in (0, 1):
                if first <= min(theirs) and max(theirs) < first + len(self.names):
                    for slots in filter(None, (self.names, order)):
                        yield Naming([slots[number - first] for number in theirs], 1.0, True)


def _placed(naming: Naming) -> int:
    return sum(antenna is not None for antenna in naming.antennas)


def _is_decimal(name: str) -> bool:
    return re.fullmatch("[0-9]{1,20}", name) is not None


def _numbers(names: Sequence[str]) -> list[int] | None:
    """The numbers of names that differ in nothing else, such as `A1` and `A2`."""
    matches = [match for match in map(_NUMBERED.fullmatch, names) if match]
    numbers = [int(match[2]) for match in matches]
    stems = {match[1].casefold() for match in matches}
    return numbers if len(set(numbers)) == len(names) and len(stems) == 1 else None
