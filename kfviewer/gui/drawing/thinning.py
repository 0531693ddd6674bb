"""Fewer points that look the same. They never hide an outlier, and serve display alone."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats

FEW = 1500
"""So few points are drawn as they are."""
CELL = 2.0
"""Pixels. Every point left out lies in the same cell as one that is drawn."""


def thin_dots(pixels: Floats, size: tuple[float, float]) -> Floats:
    """The first point in each cell of the view."""
    if len(pixels) <= FEW:
        return pixels
    return pixels[_first_visits(_cells(pixels, size))]


def spaced(pixels: Floats, size: tuple[float, float], gap: float) -> Floats:
    """The first point in each square of that side."""
    shrink = CELL / gap
    return pixels[_first_visits(_cells(shrink * pixels, (shrink * size[0], shrink * size[1])))]


def thin_line(pixels: Floats, size: tuple[float, float]) -> Floats:
    """A line without the stretches that only retrace cells already drawn. NaN marks a break."""
    if len(pixels) <= FEW:
        return pixels
    cells = _cells(pixels, size)
    moved = np.flatnonzero(np.diff(cells, prepend=-1))
    new = _first_visits(cells[moved])
    kept = new.copy()
    kept[1:] |= new[:-1]
    kept[:-1] |= new[1:]
    ends_stretch = ~kept & np.roll(kept, 1)
    thinned = pixels[moved[kept | ends_stretch]]
    thinned[ends_stretch[kept | ends_stretch]] = np.nan
    return thinned


def thin_series(pixels: Floats, width: float) -> Floats:
    """For rising x: the lowest and highest point of each pixel column."""
    first, last = np.searchsorted(pixels[:, 0], [0, width])
    pixels = pixels[max(first - 1, 0) : last + 1]
    if len(pixels) <= 2 * width:
        return pixels
    starts = np.flatnonzero(np.diff(np.floor(pixels[:, 0]), prepend=-np.inf))
    extremes = [extreme.reduceat(pixels[:, 1], starts) for extreme in (np.fmin, np.fmax)]
    return np.column_stack([pixels[starts, 0].repeat(2), np.column_stack(extremes).ravel()])


def _cells(pixels: Floats, size: tuple[float, float]) -> np.ndarray:
    """Each point's cell. Those outside the view fall in a rim of cells, and NaN in a corner."""
    columns, rows = (int(side / CELL) + 2 for side in size)
    x, y = (
        np.fmin(np.fmax(pixels[:, axis] / CELL + 1, 0), last).astype(np.int32)
        for axis, last in enumerate((columns, rows))
    )
    return np.asarray(y * (columns + 1) + x)


def _first_visits(cells: np.ndarray) -> Flags:
    order = np.arange(len(cells), dtype=np.int32)
    first = np.full(cells.max() + 1, len(cells), dtype=np.int32)
    np.minimum.at(first, cells, order)
    return np.asarray(first[cells] == order)
