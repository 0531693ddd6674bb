"""How sure a surveyed layout is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.rigid import best_rigid
from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.calibration.selection import settled
from kfviewer.estimation.calibration.spells import BEHIND_A_WALL, Spell, largest_share
from kfviewer.estimation.calibration.validation import STRONG

SIGMAS = 3.0
"""An antenna's uncertainty is so many standard deviations along its least sure direction."""
_LEAST_ERROR, _OF_THE_REACH = 0.05, 0.01
"""Metres, and a share of the distance from the centre: real radios read that much long or short."""
_OF_THE_MISFIT, _OF_AN_EXCESS = 4.0, 2.0
"""A layout soaks up more of the errors that last than it leaves to be seen. A link that is never
clear moves its antenna by the whole excess, and the others with it."""
_HIDDEN_SIGMAS = 4.0
"""Where errors last, a thin wall may hide in so many times the noise."""
WALLED, _WALLED_GROWTH = 0.3, 0.6
"""So many metres of errors that last mean many walls. Those may enlarge a layout by this share."""
_OTHER_HEIGHT = 1.0
"""Metres."""


def distances_between(one: Fit, other: Fit) -> Floats:
    """Between each antenna's two places, with one layout laid on the other."""
    places, targets = one.values.places, other.values.places
    return np.asarray(np.hypot(*(best_rigid(places, targets)[0](places) - targets)[:, :2].T))


def mirror_jumps(fit: Fit) -> Floats:
    """For an antenna that is heard only along a line, the distance to its image in it; else 0."""
    jumps = np.zeros(fit.values.antennas)
    for antenna, place in enumerate(fit.values.places):
        tags = fit.positions[fit.sample.ranges.antenna == antenna]
        normal = np.append(np.linalg.eigh(np.cov(tags[:, :2].T))[1][:, 0], 0)
        across = (place - tags.mean(axis=0)) @ normal
        here, there = (
            np.linalg.norm(tags - at, axis=1) for at in (place, place - 2 * across * normal)
        )
        jumps[antenna] = (
            2 * abs(across) * (np.quantile(abs(here - there), 0.9) < 2 * fit.noise.sigma)
        )
    return jumps


def place_covariance(fit: Fit) -> Floats:
    """Of each antenna's x and y in turn."""
    which = (
        fit.values.like(np.arange(len(fit.values.flat), dtype=float))
        .places[:, :2]
        .ravel()
        .astype(int)
    )
    return np.asarray(fit.covariance()[np.ix_(which, which)])


def motions_of(fit: Fit) -> Floats:
    """(2n, 4), orthonormal: how the antennas move if the layout shifts, turns, or grows."""
    x, y = (fit.values.places[:, :2] - fit.values.places[:, :2].mean(axis=0)).T
    one, zero = np.ones_like(x), np.zeros_like(x)
    motions = np.array(
        [np.column_stack(m).ravel() for m in ((one, zero), (zero, one), (-y, x), (x, y))]
    )
    return np.asarray(motions.T / np.linalg.norm(motions, axis=1))


def shape_covariance(fit: Fit) -> Floats:
    """Ranges cannot tell where a layout lies or how it is turned, so that is taken out."""
    rigid = motions_of(fit)[:, :3]
    projection = np.eye(len(rigid)) - rigid @ rigid.T
    return np.asarray(projection @ place_covariance(fit) @ projection)


def radii_of(covariance: Floats) -> Floats:
    count = len(covariance) // 2
    blocks = covariance.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count)]
    return np.asarray(SIGMAS * np.sqrt(np.abs(np.linalg.eigvalsh(blocks)[:, 1])))


def unseen_errors(fit: Fit, spells: Sequence[Spell], lacks_height: bool) -> Floats:
    """For each antenna, the metres by which errors that a layout soaks up may have moved it."""
    spots = fit.values.places[:, :2]
    reach = np.linalg.norm(spots - spots.mean(axis=0), axis=1)
    hidden = _HIDDEN_SIGMAS * fit.noise.sigma * (not fit.is_white)
    reach *= _WALLED_GROWTH if fit.misfit > WALLED else _OF_THE_REACH
    radios = _LEAST_ERROR + reach + max(_OF_THE_MISFIT * fit.misfit, hidden) + _by_walls(spells)
    return np.asarray(np.hypot(radios, _by_height(fit) if lacks_height else 0.0))


def _by_walls(spells: Sequence[Spell]) -> float:
    """Short spells show both their edges and leave the layout alone. Long ones may hide more."""
    if not spells:
        return 0.0
    excess = np.quantile([one.metres for one in spells], 0.9)
    return float(_OF_AN_EXCESS * excess * np.clip(largest_share(spells) / BEHIND_A_WALL, 0.5, 1))


def _by_height(fit: Fit) -> Floats:
    """How far the antennas move if the tag was higher or lower, as far as the ranges allow that."""
    moves = [np.zeros(fit.values.antennas)]
    for by in (-_OTHER_HEIGHT, _OTHER_HEIGHT):
        values, sigma = fit.values.copy(), fit.prior.sigma.copy()
        values.heights[:], sigma.heights[:] = values.heights + by, 0
        other = settled(replace(fit, values=values, prior=fit.prior._replace(sigma=sigma)))
        if other.evidence(fit.drift) > fit.evidence(fit.drift) - STRONG:
            moves.append(distances_between(other, fit))
    return np.asarray(np.max(moves, axis=0))
