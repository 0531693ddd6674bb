"""The newest ranges of each live tag."""

from collections.abc import Sequence

import numpy as np

from kfviewer.estimation.data.ranges import Ranges, rows_by_number

_FEWEST = 600
"""Ranges that each tag keeps, however many there are."""


class Memory:
    """A tag that falls silent keeps its last ranges while it has its place."""

    def __init__(self, most: int) -> None:
        """`most` ranges are shared among the tags."""
        self.ranges, self._most = Ranges.join([]), most
        self.tags: tuple[str, ...] = ("",)

    def add(self, arrived: Ranges, tags: Sequence[str]) -> None:
        old = self.ranges
        if replaced := [n for n, (a, b) in enumerate(zip(self.tags, tags, strict=False)) if a != b]:
            old = old[~np.isin(old.tags, replaced)]
        ranges, share = Ranges.join([old, arrived]), max(self._most // max(len(tags), 1), _FEWEST)
        if ranges.tag is None:
            ranges = ranges[-share:]
        elif np.bincount(ranges.tag).max() > 1.1 * share:
            rows = np.concatenate([own[-share:] for own in rows_by_number(ranges.tag, len(tags))])
            ranges = ranges[np.sort(rows)]
        self.ranges, self.tags = ranges, tuple(tags) or ("",)
