"""How sure a surveyed layout is."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.rigid import best_rigid
from kfviewer.estimation.calibration.batch import Fit

SIGMAS = 3.0
"""An antenna's uncertainty is so many standard deviations along its least sure direction."""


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


def unseen_errors(fit: Fit) -> Floats:
    """Errors of real radios that a layout soaks up, so that no residual shows them."""
    spots, noise = fit.values.places[:, :2], fit.noise
    reach = np.linalg.norm(spots - spots.mean(axis=0), axis=1)
    walls = 3 * noise.shares.mean() * noise.excess * noise.is_walled * fit.drifts
    return np.asarray(0.05 + 0.01 * reach + walls)
