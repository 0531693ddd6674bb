"""The particle smoother: later weights are handed back along each particle's line of descent."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import loop
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.track import RESTART, X
from kfviewer.estimation.filters.belief import write_place
from kfviewer.estimation.filters.cloud import Parents, Singles, fill, moments


class History(NamedTuple):
    """For each step, the weighed cloud, and whom each particle of the next step descends from."""

    positions: Singles
    weights: Singles
    parents: Parents


def make_history(steps: int, particles: int) -> History:
    return History(
        np.empty((steps, 2, particles), dtype=np.float32),
        np.empty((steps, particles), dtype=np.float32),
        np.empty((steps, particles), dtype=np.int32),
    )


@loop
def trace_back(history: History, table: Floats, weights: Singles, known: bool) -> bool:
    """Smooth a stretch of the track in place, last step first.

    `weights[0]` holds the weights of the step after it, if `known`, and then those of its own
    first step; `weights[1]` is room to work. Returns whether they apply to the stretch before.
    """
    later, earlier = weights[0], weights[1]
    for k in range(len(table) - 1, -1, -1):
        if math.isnan(table[k, X]):
            return False
        fill(earlier, 0.0)
        for p in range(len(later)):
            if known:
                earlier[history.parents[k, p]] += later[p]
            else:
                earlier[p] = history.weights[k, p]
        for p in range(len(later)):
            later[p] = earlier[p]
        write_place(table, k, moments(history.positions[k, 0], history.positions[k, 1], later))
        known = table[k, RESTART] != 1
    return known
