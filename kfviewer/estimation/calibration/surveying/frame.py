"""Laying a surveyed layout on the antennas that are held, or else by a convention."""

from dataclasses import dataclass, replace

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.algebra.rigid import Rigid, best_rigid, fit_rigid
from kfviewer.estimation.calibration.batch import Fit, Prior
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.selection import held, settled
from kfviewer.estimation.calibration.sizes import LEAST_SCALE
from kfviewer.estimation.calibration.surveying.uncertainty import (
    SIGMAS,
    WALLED,
    motions_of,
    place_covariance,
    radii_of,
    shape_covariance,
)


@dataclass(frozen=True, eq=False)
class SurveyFit:
    values: Parameters
    uncertainty: Floats
    """Metres, for each antenna; 0 for one that was held."""
    deviations: Parameters
    noise: Noise
    is_ambiguous: Flags
    """For each antenna, whether it fits about as well in a quite different place."""
    size_share: float
    """The share of the antennas' error that may be a wrong size of the whole layout."""
    disagreement: float
    """RMS metres between the held antennas and where the ranges alone put them."""
    is_walled: bool
    """Whether large errors change slowly, as behind walls. A layout soaks those up unseen."""
    has_side: bool
    """Whether the held antennas tell the layout from its mirror image."""


def sized(fit: Fit, given: Parameters, unseen: Floats) -> Fit:
    """Ranges that are some per cent long make a layout as much too large. Held antennas tell."""
    is_held = np.isfinite(given.places[:, 0])
    if is_held.sum() < 2:
        return fit
    found, true = (np.hypot(*one.places[is_held, :2].std(axis=0)) for one in (fit.values, given))
    doubt = radii_of(shape_covariance(fit))[is_held].max()
    if (
        not max(LEAST_SCALE * true, doubt, unseen[is_held].max() / 2)
        < abs(found - true)
        < 0.15 * true
    ):
        return fit
    values, mean, sigma = fit.values.copy(), fit.prior.mean.copy(), fit.prior.sigma.copy()
    values.places[:, :2] *= true / found
    values.scale[:] = mean.scale[:] = (1 + values.scale) * found / true - 1
    sigma.scale[:] = doubt / SIGMAS / true
    knots, prior = fit.knots * true / found, Prior(mean, sigma, fit.prior.drift)
    return settled(replace(fit, values=values, knots=knots, prior=prior))


def framed(
    fit: Fit, given: Parameters, jumps: Floats, unseen: Floats, is_obstructed: bool
) -> SurveyFit:
    is_held, covariance = np.isfinite(given.places[:, 0]), shape_covariance(fit)
    growth = motions_of(fit)[:, 3]
    size_share = float(growth @ covariance @ growth / covariance.trace())
    places, targets = fit.values.places, given.places[is_held]
    motion, disagreement, has_side = _convention(places), 0.0, False
    if is_held.any():
        tried = [fit_rigid(motion(places)[is_held], targets, side) for side in (False, True)]
        sure = float(radii_of(covariance)[is_held].max())
        has_side = abs(tried[0][1] - tried[1][1]) > sure + 1e-6
        onto, disagreement = tried[has_side and tried[1][1] < tried[0][1]]
        motion = best_rigid(places, onto(motion(places)))[0]
    values, mean = fit.values.copy(), fit.prior.mean.copy()
    values.places[:] = mean.places[:] = motion(places)
    fit = replace(fit, values=values, knots=motion(fit.knots), prior=fit.prior._replace(mean=mean))
    radii = radii_of(covariance)
    if is_held.sum() > 1:
        which = given.like(0)
        which.places[is_held] = 1
        fixed = held(fit, which.flat > 0, Prior(given, given.like(0)))
        # Antennas that were measured wrongly must not bend the rest.
        if disagreement < 2 * np.hypot(radii, unseen)[is_held].max():
            fit, radii, disagreement = fixed, radii_of(place_covariance(fixed)), 0.0
    fit.values.places[is_held] = targets
    uncertainty = np.where(is_held, 0, np.maximum(np.hypot(radii, unseen) + disagreement, jumps))
    is_ambiguous = (jumps > 2 * radii) & ~is_held
    return SurveyFit(
        fit.values,
        uncertainty,
        fit.deviations(),
        fit.noise,
        is_ambiguous,
        size_share,
        disagreement,
        is_obstructed or fit.misfit > WALLED,
        has_side,
    )


def _convention(places: Floats) -> Rigid:
    """The first antenna at the origin, the next along +x, and the farthest from that line at +y."""
    spots = places[:, 0] + 1j * places[:, 1] - complex(*places[0, :2])
    second = spots[np.argmax(abs(spots) > 0.2 * abs(spots).max())]
    sides = (spots / second).imag
    is_mirrored = bool(sides[abs(sides).argmax()] < 0)
    turn = (second if is_mirrored else second.conjugate()) / abs(second)
    unshifted = Rigid(complex(turn), 0, is_mirrored)
    return unshifted._replace(shift=-complex(*unshifted(places[:1])[0, :2]))
