"""What reading a log gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kfviewer.estimation.positions import Positions
from kfviewer.estimation.ranges import Floats, Indices, Ranges
from kfviewer.sources.logs.limits import check_antenna_count
from kfviewer.sources.logs.names import natural_order

Point = tuple[float, float, float]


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


@dataclass(frozen=True)
class Preview:
    """The start of a log, to show while asking how to read it."""

    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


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
