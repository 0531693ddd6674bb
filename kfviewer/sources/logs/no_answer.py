"""The numbers that radios print in place of a range when an antenna did not answer."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats, Indices
from kfviewer.estimation.data.ranges import rows_by_number

_LOW = (0.0, -1.0)
# The ends of integer types, and the rows of nines and the round number that programmers choose.
_HIGH = (
    *(999.0, 999.9, 999.99, 9999.0, 99_999.0, 100_000.0, 999_999.0),
    *(2.0**15 - 1, 2.0**16 - 1, 65.535, 655.35, 2.0**31 - 1, 2.0**32 - 1),
)
MARKERS = frozenset(_LOW + _HIGH)
_TOUCHING = 0.5
"""Metres. Live, a range can truly be 0 only if the one before it was this short."""
_NEAR = 0.1
"""Of the usual range. A tag that comes this close to an antenna may truly read 0."""


def is_marker(values: Floats) -> Flags:
    """Which of these numbers, as written, could mean that there was no answer."""
    return np.isin(values, _LOW + _HIGH)


def unanswered(values: Floats, antenna: Indices, tag: Indices | None = None) -> Flags:
    """Which ranges are such markers: those that their antenna's real ranges come nowhere near."""
    if not len(values) or (values.min() > 0 and values.max() < min(_HIGH)):
        return np.zeros(len(values), dtype=bool)
    marked = is_marker(values)
    if marked.all() or not marked.any():
        return marked
    if tag is not None:
        for own in rows_by_number(tag, int(tag.max()) + 1):
            marked[own] = unanswered(values[own], antenna[own])
        return marked
    usual = float(np.median(np.abs(values[~marked][:100_000])))
    for one in np.unique(antenna[marked]):
        own = np.flatnonzero(antenna == one)
        real, suspects = own[~marked[own]], own[marked[own]]
        if len(real):
            after = np.searchsorted(real, suspects)
            neighbours = values[real[np.clip([after - 1, after], 0, len(real) - 1)]]
            gaps = np.abs(neighbours - values[suspects]).min(axis=0)
            marked[suspects] = gaps > np.maximum(_NEAR * usual, 0.5 * values[suspects])
        else:
            marked[suspects] = (values[suspects] <= 0) | (values[suspects] > 3 * usual)
    return marked


def is_no_answer(value: float, last: float, metres_per_unit: float = 1.0) -> bool:
    """The same for a live range, which has only its antenna's last one, or NaN, to go by."""
    reach = max(_TOUCHING / metres_per_unit, 0.5 * value)
    return value in MARKERS and not abs(last - value) < reach


def said_of(values: Floats) -> str:
    """The clause that says which of a log's numbers were taken for no answer."""
    markers = " or ".join(f"{value + 0:.10g}" for value in np.unique(values))
    return f"a range of exactly {markers} is no answer ({len(values):,} of them)"
