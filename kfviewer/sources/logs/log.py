"""What reading a log gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs.limits import check_antenna_count
from kfviewer.sources.logs.names import natural_order

Point = tuple[float, float, float]
Kind = Literal["log", "antennas", "truth"]


@dataclass(frozen=True, eq=False)
class Log:
    """The ranges of one tag. `ranges.antenna` indexes `names`."""

    ranges: Ranges
    names: tuple[str, ...]
    positions: dict[str, Point] = field(default_factory=dict)
    """The antenna positions that the log itself carries."""
    device_track: Positions | None = None
    """Where the device itself placed the tag."""
    format: str = ""
    warnings: tuple[str, ...] = ()
    assumed: LogOptions = field(default_factory=LogOptions)
    """What was worked out from the content, as the options that would say the same."""
    unused: tuple[str, ...] = ()
    """The options that were given and do not apply to this log."""
    files: tuple[Path, ...] = ()
    position_unit: str = "m"
    """The unit in which the antennas' positions, given without one, fit the ranges."""


@dataclass
class Notes:
    """What a reader has to tell, gathered as it goes."""

    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    """Clauses for the one sentence that says what was assumed."""
    answers: dict[str, str | float] = field(default_factory=dict)
    """The same assumptions, by the option that would overrule each."""
    used: set[str] = field(default_factory=set)
    """The options that apply to the file, whether or not they were given."""

    has_header: bool = True

    def assume(self, clause: str, **answers: str | float) -> None:
        self.assumptions.append(clause)
        self.answers.update(answers)


@dataclass(eq=False)
class Part:
    """The ranges of one file, before the files are joined and laid against the antennas."""

    log: Log
    notes: Notes
    in_metres: bool
    """False if the file states no unit, so that the ranges are still as written."""
    has_times: bool
    tag: str = ""


def scaled_places(places: Mapping[str, Point], factor: float) -> dict[str, Point]:
    """To the micrometre, so that 4100 mm becomes 4.1 m and not 4.1000000000000005."""
    if factor == 1:
        return dict(places)
    return {
        name: (round(x * factor, 6), round(y * factor, 6), round(z * factor, 6))
        for name, (x, y, z) in places.items()
    }


def named_ranges(
    time: Floats, antenna: Indices, metres: Floats, names: Sequence[str]
) -> tuple[Ranges, tuple[str, ...]]:
    """Ranges renumbered so that their names are those that occur, in natural order."""
    heard = np.flatnonzero(np.bincount(antenna)).tolist()
    check_antenna_count(len(heard))
    heard.sort(key=lambda index: natural_order(names[index]))
    renumbered = np.zeros(len(names), dtype=np.int64)
    renumbered[heard] = np.arange(len(heard))
    return Ranges(time, renumbered[antenna], metres), tuple(names[index] for index in heard)
