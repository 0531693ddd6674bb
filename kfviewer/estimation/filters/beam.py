"""The hypotheses of the excess filter: how a range splits them, and how the best is traced back.

A hypothesis's state is the position, the velocity, each link's slow error b, and an offset that all
ranges share. A range is the distance, plus its link's b, plus the offset, plus noise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.algebra.matrices import vector_at
from kfviewer.estimation.algebra.vectors import inner
from kfviewer.estimation.compiled import loop, routine, step
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.models.links import (
    BLOCK,
    BLOCKED,
    CLEAR,
    FADING,
    MOVES,
    OUTLIER,
    UNBLOCK,
    chances,
    drift,
    fresh_error,
    mode_after,
    outlier_density,
    plausibility,
)
from kfviewer.estimation.models.ranging import RangeModel, predicted_range, through_walls

BEAM = 16
"""How many hypotheses are kept."""
_NEGLIGIBLE = 1e-6
"""A hypothesis with less than this share of the best one's weight is dropped."""
_UNLIKELY_MOVE = 0.02
"""So is a move with less than this share of its parent's, or near twins would fill the beam."""
_ALIKE = 2.0
"""Hypotheses with the same modes are merged if no state differs by so many variances, squared."""
_FAR = 60.0
"""A move whose V² / S is larger has no weight to speak of, which spares its exponential."""
PARENT, MOVE, EXCESS, VARIANCE, ADDED = range(5)
"""What the history holds for each range and hypothesis. The last is the variance that b gained."""
_STATE = np.dtype([("count", int), ("side", int), ("log_likelihood", float)], align=True)


class Beam(NamedTuple):
    """The first five arrays have two sides: the hypotheses are split from one into the other."""

    weights: Floats
    x: Floats
    P: Floats
    modes: Indices
    misses: Indices
    """For each link, how many of its ranges in a row were outliers."""
    PH: Floats
    """For each hypothesis, P Hᵀ of the distance and the offset alone."""
    children: Floats
    """For each hypothesis and move: the weight, the innovation V and its variance S; then the
    variance that b gains by the move, and in all."""
    state: Any


def make_beam(size: int, links: int) -> Beam:
    return Beam(
        np.zeros((2, BEAM)),
        np.zeros((2, BEAM, size)),
        np.zeros((2, BEAM, size, size)),
        np.zeros((2, BEAM, links), dtype=np.int64),
        np.zeros((2, BEAM, links), dtype=np.int64),
        np.zeros((BEAM + 1, size)),
        np.zeros((5, BEAM * MOVES)),
        np.zeros(1, _STATE).view(np.recarray)[0],
    )


@routine
def split(
    beam: Beam,
    links: Obstruction,
    model: RangeModel,
    antenna: int,
    y: float,
    dt: float,
    history: Floats,
    i: int,
) -> None:
    """Take the range y, the i-th, of a link that was last heard dt seconds ago."""
    weights, old, total, count = beam.children[0], beam.state.side, 0.0, 0
    for h in range(beam.state.count):
        total += _weigh_moves(beam, links, model, h, antenna, y, dt)
    beam.state.log_likelihood += math.log(total)
    least = 0.0
    while count < BEAM:
        best = 0
        for child in range(1, beam.state.count * MOVES):
            best = child if weights[child] > weights[best] else best
        if weights[best] <= least:
            break
        least = max(least, _NEGLIGIBLE * weights[best])
        weight, weights[best] = weights[best] / total, 0.0
        if _is_added(beam, links, best, count, model.first_bias + antenna, antenna, weight):
            if len(history):
                _note(beam, best, count, model.first_bias + antenna, antenna, history[i, count])
            count += 1
    beam.state.count, beam.state.side = count, 1 - old


@step
def _weigh_moves(
    beam: Beam, links: Obstruction, model: RangeModel, h: int, antenna: int, y: float, dt: float
) -> float:
    """Fill in the children of hypothesis h, and give their total weight."""
    side, axes, b = beam.state.side, model.dimension, model.first_bias + antenna
    x, P, PH, mode = beam.x[side, h], beam.P[side, h], beam.PH[h], beam.modes[side, h, antenna]
    velocity = vector_at(x, axes, axes)
    speed = math.sqrt(inner(velocity, velocity))
    phi, added = drift(links, mode, dt, speed)
    x[b] *= phi
    for j in range(len(x)):
        P[b, j] *= phi
        P[j, b] *= phi
    P[b, b] += added
    position = vector_at(x, 0, axes)
    distance, H = predicted_range(model, antenna, position)
    walls, R = through_walls(model, antenna, position, P[0, 0] + P[1, 1])
    for j in range(len(x)):
        PH[j] = H[0] * P[0, j] + H[1] * P[1, j] + H[2] * P[2, j] + P[-1, j]
    # The innovation and its variance as if b were 0. Each move adds its own b to them.
    V0, S0 = y - distance - walls - x[-1], max(inner(H, vector_at(PH, 0, axes)) + PH[-1], 0.0) + R
    prior, total = chances(links, mode, dt), 0.0
    for move in range(MOVES):
        after, more = mode_after(mode, move), 0.0
        if move in (BLOCK, UNBLOCK):
            mean, variance = fresh_error(links, move)
            covariance = variance
        else:
            if after == FADING and mode != FADING:
                more = drift(links, FADING, dt, 0.0)[1]
            mean, variance, covariance = x[b], P[b, b] + more, PH[b] + P[b, b] + more
        V, S = V0 - mean, max(S0 + 2 * covariance - variance, R)
        S += 0.0 if after == CLEAR else links.scatter**2
        if move == OUTLIER:
            weight = outlier_density(links, V)
        elif prior[move] and V * V < _FAR * S:
            weight = prior[move] * math.exp(-0.5 * V * V / S) / math.sqrt(2 * math.pi * S)
            left = max(variance - covariance**2 / S, 0.0) + links.multipath**2 + 1e-9
            weight *= (1 - links.outlier_share) * plausibility(
                links, after, mean + covariance / S * V, left
            )
        else:
            weight = 0.0
        child, weight = h * MOVES + move, weight * beam.weights[side, h]
        beam.children[0, child], beam.children[1, child] = weight, V
        beam.children[2, child], beam.children[3, child] = S, more
        beam.children[4, child] = added + more
        total += weight
    for child in range(h * MOVES, (h + 1) * MOVES):
        beam.children[0, child] *= beam.children[0, child] > _UNLIKELY_MOVE * total
    return total


@step
def _is_added(
    beam: Beam, links: Obstruction, child: int, slot: int, b: int, antenna: int, weight: float
) -> bool:
    """Update a child into the slot. If it is like an earlier one, that gets its weight instead."""
    (h, move), old, new = divmod(child, MOVES), beam.state.side, 1 - beam.state.side
    x, P, from_P, PH = beam.x[new, slot], beam.P[new, slot], beam.P[old, h], beam.PH[BEAM]
    V, S, more = beam.children[1, child], beam.children[2, child], beam.children[3, child]
    is_fresh, inverse_S = move in (BLOCK, UNBLOCK), (move != OUTLIER) / S
    mean, variance = beam.x[old, h, b], from_P[b, b] + more
    if is_fresh:
        mean, variance = fresh_error(links, move)
    for j in range(len(x)):
        PH[j] = beam.PH[h, j] + (0.0 if is_fresh else from_P[b, j])
        x[j] = beam.x[old, h, j] + PH[j] * inverse_S * V  # x = x + K V
    PH[b] = variance + (0.0 if is_fresh else beam.PH[h, b])
    x[b] = mean + PH[b] * inverse_S * V
    for link in range(beam.modes.shape[2]):
        beam.modes[new, slot, link] = beam.modes[old, h, link]
        beam.misses[new, slot, link] = beam.misses[old, h, link]
    beam.modes[new, slot, antenna] = mode_after(beam.modes[old, h, antenna], move)
    beam.misses[new, slot, antenna] = (beam.misses[old, h, antenna] + 1) * (move == OUTLIER)
    for other in range(slot):
        if _are_alike(beam, new, other, slot):
            beam.weights[new, other] += weight
            return False
    for i in range(len(x)):
        gain = PH[i] * inverse_S
        for j in range(len(x)):
            P[i, j] = from_P[i, j] - gain * PH[j]  # P = P − K S Kᵀ
    for j in range(len(x) * is_fresh):  # a fresh b had nothing to do with the rest
        P[b, j] = P[j, b] = -PH[b] * inverse_S * PH[j]
    P[b, b] = variance - PH[b] * inverse_S * PH[b]
    beam.weights[new, slot] = weight
    return True


@step
def _are_alike(beam: Beam, side: int, kept: int, other: int) -> bool:
    for link in range(beam.modes.shape[2]):
        if beam.modes[side, kept, link] != beam.modes[side, other, link]:
            return False
    for j in range(beam.x.shape[2]):
        apart = beam.x[side, kept, j] - beam.x[side, other, j]
        if apart * apart > _ALIKE * beam.P[side, kept, j, j]:
            return False
    return True


@step
def _note(beam: Beam, child: int, slot: int, b: int, antenna: int, row: Floats) -> None:
    (h, move), new = divmod(child, MOVES), 1 - beam.state.side
    is_obstructed = BLOCKED <= beam.modes[new, slot, antenna] <= FADING
    row[PARENT], row[MOVE] = h, move
    row[EXCESS] = beam.x[new, slot, b] if is_obstructed else math.nan
    row[VARIANCE], row[ADDED] = beam.P[new, slot, b, b], beam.children[4, child]


@loop
def trace_back(history: Floats, antenna: Indices, later: Floats, excess: Floats) -> int:
    """Follow the best hypothesis from the last range to the first, and count its outliers.

    Along a spell the excess is smoothed as by Rauch-Tung-Striebel, each link by itself. `later`
    holds each link's next excess and the variance gained on the way, or NaN if it came afresh.
    """
    h = outliers = 0
    for i in range(len(antenna) - 1, -1, -1):
        if math.isnan(history[i, 0, PARENT]):
            continue
        row, link = history[i, h], later[antenna[i]]
        b = row[EXCESS]
        if not math.isnan(b + link[0]):
            b += row[VARIANCE] / (row[VARIANCE] + link[1]) * (link[0] - b)
        excess[i] = 0.0 if math.isnan(b) else b
        link[0], link[1] = math.nan if row[MOVE] in (BLOCK, UNBLOCK) else b, row[ADDED]
        outliers += row[MOVE] == OUTLIER
        h = int(row[PARENT])
    return outliers
