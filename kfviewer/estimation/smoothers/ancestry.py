"""The particle smoother: later weights are handed back along each particle's line of descent."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.cloud import Parents, Singles, fill, mean_velocity, moments
from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.steps import Output, write_position
from kfviewer.estimation.data.track import X
from kfviewer.estimation.smoothers.rts import reaches_back


class History(NamedTuple):
    """For each step, the weighed cloud, and whom each particle of the next step descends from."""

    states: Singles
    weights: Singles
    parents: Parents
    is_folded: bool = True
    """Whether the states are those reported, with a mirror pair on one side."""


def make_history(steps: int, size: int, particles: int) -> History:
    return History(
        np.empty((steps, size, particles), dtype=np.float32),
        np.empty((steps, particles), dtype=np.float32),
        np.empty((steps, particles), dtype=np.int32),
    )


@step
def write_cloud(out: Output, k: int, state: Singles, weights: Singles, axes: int) -> None:
    position, covariance = moments(state, weights, axes)
    write_position(out, k, position, covariance)
    if len(out.rates):
        mean_velocity(state, weights, out.rates[k])


@loop
def trace_back(history: History, out: Output, axes: int, weights: Singles, known: bool) -> bool:
    """Smooth a stretch of the track in place, last step first.

    `weights[0]` holds the weights of the step after it, if `known`, and then those of its own
    first step; `weights[1]` is room to work. Returns whether they apply to the stretch before.
    """
    later, earlier = weights[0], weights[1]
    for k in range(len(out.table) - 1, -1, -1):
        if not math.isnan(out.table[k, X]):
            fill(earlier, 0.0)
            for p in range(len(later)):
                if known:
                    earlier[history.parents[k, p]] += later[p]
                else:
                    earlier[p] = history.weights[k, p]
            for p in range(len(later)):
                later[p] = earlier[p]
            write_cloud(out, k, history.states[k], later, axes)
        known = reaches_back(out, k)
    return known
