"""Whether a cause has earned its place.

Any freedom makes a fit a little better, since real errors are not independent. So a cause is
believed only if the walk has visited enough places, if it is clear how it moves the track, if it
also predicts a part of the walk that it was not fitted to, and if it leaves no misfit behind.
"""

from dataclasses import replace

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags
from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.data.settings import OWN_BIAS_SIGMA
from kfviewer.estimation.fixes.bounds import position_bounds
from kfviewer.estimation.fixes.mirror import mirror_plane

STRONG = 6.0
"""The log of the Bayes factor that a hypothesis needs, after allowing for errors that last."""
FEWEST_PLACES, _PLACES_EACH = 6, 4
"""For one unknown, and for each further one. With fewer, nearly any cause can be bent to fit."""
_WHOLE_FLOOR, _SMALL_FLOOR, _SPREAD = 24, 10, 0.3
"""A walk covers the floor with 24 places, which is about 25 m. Fewer will do if they spread over
this share of the antennas' spread, in every direction."""
_MOST_GDOP = 2.5
"""Antennas round a room give about 1, and a cluster seen from outside it 5 or more."""
_USUAL_MISFIT = 0.15
"""Metres of errors that last which sound radios show in a room with much multipath."""
_OF_THE_NOISE = 0.4
"""The same for poorer radios, as a share of their noise."""
_MOST_LEFT = 0.3
"""A cause of a gross misfit may leave this share of it."""
_SURE = 2.5
"""Standard deviations."""
_NO_DOUBT, _NO_DOUBT_SIGMAS = 0.03, 0.3
"""A doubt of so many metres, or so many times the noise, does no harm."""
_PREDICTS = 2.0
"""The log likelihood that it must gain on the ranges that it has not seen."""
_DAMPINGS = (1e-4, 1e-2)


def covers_floor(fit: Fit) -> bool:
    """Whether the walk is long or wide enough that a wall would show its edges."""
    points = fit.positions[np.unique(fit.sample.place, return_index=True)[1]]
    is_wide = mirror_plane(points).width > _SPREAD * mirror_plane(fit.values.places).width
    return len(points) >= (_SMALL_FLOOR if is_wide else _WHOLE_FLOOR)


def is_surrounded(fit: Fit, dimension: int) -> bool:
    """Whether the antennas stand round the walk. If not, an error of one link looks like a move."""
    points = fit.positions[np.unique(fit.sample.place, return_index=True)[1]]
    antennas = fit.values.places[np.unique(fit.sample.ranges.antenna)]
    if dimension == 2:
        antennas, points = antennas - (0, 0, points[:, 2].mean()), points[:, :2]
    clear = np.zeros((len(antennas), len(points)))
    return bool(np.median(position_bounds(antennas, points, clear, 1.0).gdop) < _MOST_GDOP)


def has_places(before: Fit, after: Fit) -> bool:
    """Whether the walk has enough places for what `after` learns, and `before` does not."""
    is_freed = after.prior.sigma.flat > np.maximum(before.prior.sigma.flat, OWN_BIAS_SIGMA)
    further = max(int(is_freed[: after.values.first_tag].sum()) - 1, 0)
    return after.sample.place_count >= FEWEST_PLACES + _PLACES_EACH * further


def is_earned(before: Fit, after: Fit) -> bool:
    """Whether to believe what `after` has learnt."""
    return has_places(before, after) and _is_sure(before, after) and _predicts(before, after)


def _is_sure(before: Fit, after: Fit) -> bool:
    """Whether the track moves by clearly more than the new parameters leave it in doubt.

    On a short walk, or among antennas that stand close together, biases trade against a shift of
    the whole track. They then fit far better, and may yet make the track far worse.
    """
    doubt = after.track_variance - before.track_variance
    shift = np.mean(np.sum((after.positions - before.positions)[:, :2] ** 2, axis=1))
    return bool(
        doubt < max(shift / _SURE**2, _NO_DOUBT**2, (_NO_DOUBT_SIGMAS * after.noise.sigma) ** 2)
    )


def _predicts(before: Fit, after: Fit) -> bool:
    """Two-fold cross-validation, with every second region of the floor in each fold."""
    is_odd = after.sample.region % 2 == 1
    if not is_odd.any():
        return False
    gain = sum(_cost_unseen(before, fold) - _cost_unseen(after, fold) for fold in (is_odd, ~is_odd))
    return gain / after.drift > _PREDICTS


def _cost_unseen(fit: Fit, is_tested: Flags) -> float:
    """The cost of some ranges, with the parameters fitted to the others alone.

    Half the prior's cost counts too, or a bias of centimetres could stand in for one of metres.
    """
    trained = _improved(replace(fit, sample=fit.sample.part(~is_tested)))
    held = fit.prior._replace(sigma=fit.values.like(0))
    tested = _improved(replace(fit, values=trained.values, prior=held))
    return float(tested.likelihood.cost[is_tested].sum() + trained.prior_cost / 2)


def _improved(fit: Fit) -> Fit:
    """A few steps, with the noise held."""
    for damping in _DAMPINGS:
        fit = min(fit, fit.stepped(damping), key=lambda one: one.cost)
    return fit


def leaves_no_misfit(before: Fit, after: Fit, jitter: float, moves_antennas: bool) -> bool:
    """Whether what is left is no more than multipath, or the radios' own noise, would be.

    Walls can make an antenna seem to stand metres further away. So none is said to be in the wrong
    place unless all then fits as well as it does in an open room.
    """
    if moves_antennas:
        return after.misfit < max(_USUAL_MISFIT, _OF_THE_NOISE * jitter)
    return after.misfit < max(_USUAL_MISFIT, jitter, _MOST_LEFT * before.misfit)
