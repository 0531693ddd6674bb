"""How large an effect must be before it is worth naming or correcting."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.calibration.hypotheses import Term
from kfviewer.estimation.calibration.validation import (
    covers_floor,
    has_places,
)

LEAST_SCALE, _SURE_SCALE = 0.025, 0.0375
"""Real radios show 2 or 3 % that comes and goes with the signal's power, and is best left alone.
A scale between these two counts only where it adds more than a wall could."""
_NEARLY_LEVEL = 1.0
"""Metres between the lowest antenna and the highest."""
_MOSTLY_ACROSS = 2.0
"""A move across the line of sight may be so many times the change that it makes to the ranges."""
_THICK_WALL, _USUAL_WALL = 1.0, 0.8
"""Metres that one wall or one person may add to a range: at most, and as a rule."""
_EXACT_SIGMAS = 12.0
"""No wall mimics a move so well that an effect of so many times the noise leaves no trace."""
_HARDLY_SHORTER = 0.1
"""Metres."""
_LEAST_METRES = 0.45
"""A smaller error of a place, a height or a bias may be only what a tape and a radio give."""
_MISFITS = 3.0
"""Nor is one named that is under so many times the errors that last, which it may only mimic."""
SIGNIFICANT = 3.0
"""Standard deviations."""


def matters(term: Term, before: Fit, after: Fit) -> bool:
    """Whether what the term changed is both sure and large enough to act on."""
    if not has_places(before, after) or (term.kind in h.MOVES and not covers_floor(after)):
        return False
    if term.kind in (h.SWAP, h.OBSTRUCTION):
        return term.kind == h.SWAP or after.noise.is_obstructed(term.antennas[0])
    if term.kind == h.PLACE and _may_be_a_wall(term.antennas[0], before, after):
        return False
    change = after.values.like(after.values.flat - before.prior.mean.flat)
    doubt, which = after.deviations(), list(term.antennas) or slice(None)
    reach = np.median(abs(after.sample.ranges.metres)) + 1e-9
    usual = max(_LEAST_METRES, after.noise.sigma / 2, _MISFITS * after.misfit)
    # A wall whose edge the walk never passes shows no step, and can pass for nearly anything.
    mimicked = _THICK_WALL * (not covers_floor(after))
    least = max(usual, mimicked)
    least_scale = max(np.clip(_THICK_WALL / reach, LEAST_SCALE, _SURE_SCALE), mimicked / reach)
    size, sigma, least = {
        h.OFFSET: (change.offsets, doubt.offsets, least),
        h.SCALE: (change.scale, doubt.scale, least_scale),
        h.HEIGHT: (_height_change(before, after), doubt.heights, usual),
        h.BIASES: (change.biases - change.biases.mean(), 0 * doubt.biases, least / 2),
        h.BIAS: (change.biases[which], doubt.biases[which], least),
        h.PLACE: (
            _visible_move(before, after)[which],
            doubt.places[which, :2].min(axis=1),
            least,
        ),
        h.ELEVATION: (change.places[which, 2], doubt.places[which, 2], 2 * least),
        h.ELEVATIONS: (change.places[:, 2], doubt.places[:, 2], 2 * least),
    }[term.kind]
    return bool((abs(size) > np.maximum(least, SIGNIFICANT * sigma)).any())


def _lengthening(before: Fit, after: Fit) -> Floats:
    """(points of the walk, antennas): what the antennas' moves add to their distances."""
    old, new = before.prior.mean.places, after.values.places
    there, here = (np.linalg.norm(after.positions[:, None] - one, axis=2) for one in (old, new))
    return np.asarray(here - there)


def _may_be_a_wall(antenna: int, before: Fit, after: Fit) -> bool:
    """A move that shortens no range, and lengthens none by more than a wall would."""
    least, most = np.quantile(_lengthening(before, after)[:, antenna], [0.1, 0.9])
    is_exact = after.is_white and most > _EXACT_SIGMAS * after.noise.sigma
    return bool(least > -_HARDLY_SHORTER and most < _USUAL_WALL and not is_exact)


def _visible_move(before: Fit, after: Fit) -> Floats:
    """How far each antenna has moved. Seen from a corridor, a move to its mirror image is none."""
    old, new = before.prior.mean.places, after.values.places
    seen = _MOSTLY_ACROSS * np.quantile(abs(_lengthening(before, after)), 0.9, axis=0)
    return np.asarray(np.minimum(np.hypot(*(new - old)[:, :2].T), seen))


def _height_change(before: Fit, after: Fit) -> Floats:
    """Under nearly level antennas, a move to the mirror image above them is no change."""
    old, new, levels = before.prior.mean.heights, after.values.heights, after.values.places[:, 2]
    if np.ptp(levels) > _NEARLY_LEVEL:
        return new - old
    return np.asarray(abs(new - levels.mean()) - abs(old - levels.mean()))
