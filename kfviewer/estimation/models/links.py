"""How a link between the tag and an antenna gets obstructed, and clears again.

Each link is in one of three modes, and has a slow error b that is part of the filter's state.

- Clear: b is multipath, a Gauss-Markov process about zero.
- Blocked: b is an excess, which is positive and hardly changes.
- Fading: b changes quickly, as when someone walks into the line of sight.

The modes follow a Markov chain. A move from one to another either keeps b, or draws it afresh.
"""

import math

from kfviewer.estimation.compiled import step
from kfviewer.estimation.data.obstruction import Obstruction

CLEAR, BLOCKED, FADING, UNKNOWN = range(4)
"""A link's mode is unknown until its first range."""
STAY, BLOCK, UNBLOCK, FADE_OR_SETTLE, OUTLIER = range(5)
"""The moves. The last is no change of the link: its range is an outlier, and is left out."""
MOVES = 5

_SPELL_SECONDS, _FADE_SECONDS = 4.0, 0.7
"""How long a link stays blocked, and fading, on average: as for a person who passes."""
_MULTIPATH_LENGTH, _LEAST_SPEED = 1.5, 0.1
"""Multipath changes as the tag moves so many metres. At rest it changes as at this speed."""
_EXCESS_SPREAD = 0.5
"""The standard deviation of a new excess, as a share of the mean one."""
_WANDER, _FADE = 0.04, 0.8
"""How far an excess changes in a second, as shares of the mean one: blocked, and fading."""
_SUDDEN = 0.6
"""The share of the changes that come as a step. The others fade."""
_REBLOCKED = 0.15
"""The share of a blocked link's steps that lead to another excess, as behind a second wall."""
_OUTLIER_SIZE = 1.5
"""The scale of a lone outlier, in mean excesses."""
_SHORT_OUTLIERS = 0.001
"""The share of the ranges that a glitch makes too short."""
_LEAST_EXCESS = 0.2
"""As a share of the mean excess. A link with less had better be called clear."""


@step
def drift(model: Obstruction, mode: int, dt: float, speed: float) -> tuple[float, float]:
    """Over dt seconds b becomes φ b + w. This gives φ, and the variance of w."""
    phi = math.exp(-dt * max(speed, _LEAST_SPEED) / _MULTIPATH_LENGTH)
    multipath = model.multipath**2 * (1 - phi * phi)
    if mode == CLEAR:
        return phi, multipath
    share = (_FADE if mode == FADING else _WANDER) ** 2 * dt
    return 1.0, multipath + min(share, 1.0) * model.excess**2


@step
def chances(model: Obstruction, mode: int, dt: float) -> tuple[float, float, float, float]:
    """The probabilities of the first four moves, for a link last heard dt seconds ago."""
    share = model.share
    if mode == UNKNOWN:
        return 0.0, share, 1 - share, 0.0
    if mode == FADING:
        ends = -math.expm1(-dt / _FADE_SECONDS)
        return 1 - ends, 0.0, ends / 2, ends / 2
    # A chain of two states forgets where it was at this rate, and ends at its usual shares.
    forgotten = -math.expm1(-dt / (_SPELL_SECONDS * (1 - share)))
    leaves = forgotten * (share if mode == CLEAR else 1 - share)
    blocks = 1.0 if mode == CLEAR else _REBLOCKED
    steps = leaves * _SUDDEN
    return 1 - leaves, steps * blocks, steps * (1 - blocks), leaves - steps


@step
def mode_after(mode: int, move: int) -> int:
    if move == FADE_OR_SETTLE:
        return BLOCKED if mode == FADING else FADING
    return BLOCKED if move == BLOCK else CLEAR if move == UNBLOCK else mode


@step
def fresh_error(model: Obstruction, move: int) -> tuple[float, float]:
    """The mean and variance of b after BLOCK or UNBLOCK."""
    if move == BLOCK:
        return model.excess, (_EXCESS_SPREAD * model.excess) ** 2 + model.multipath**2
    return 0.0, model.multipath**2


@step
def outlier_density(model: Obstruction, V: float) -> float:
    """The chance of an outlier, times its density at the innovation V. Its tail is Cauchy's."""
    size = _OUTLIER_SIZE * model.excess
    share = max(model.outlier_share * (V > 0), _SHORT_OUTLIERS)
    return share * 2 / math.pi * size / (size * size + V * V)


@step
def plausibility(model: Obstruction, mode: int, b: float, variance: float) -> float:
    """From 1 down to 0, as an excess gets too small to be one. No obstacle shortens a range."""
    if mode == CLEAR:
        return 1.0
    lack = _LEAST_EXCESS * model.excess * (mode == BLOCKED) - b
    return math.exp(-0.5 * lack * lack / variance) if lack > 0 else 1.0
