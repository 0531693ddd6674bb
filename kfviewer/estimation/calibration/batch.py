"""The batch fit: Levenberg-Marquardt over a whole track and the parameters together.

A range touches only four knots, so the track's normal matrix is banded. It is eliminated, which
leaves a small system for the parameters (the Schur complement).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.calibration.noise import Likelihood, Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.places import group_medians
from kfviewer.estimation.calibration.sample import Sample, jitter_of
from kfviewer.estimation.compiled import loop
from kfviewer.estimation.data.ranges import Ranges

_PROCESS_NOISE_SPAN = (0.01, 1000.0)
_OF_THE_TRACK = ("positions", "_geometry", "residuals")
_USUAL_DRIFT = 10.0
"""A fault makes the residuals drift far more, and must not weaken the data against the prior."""
_LEAST_MULTIPATH, _LEAST_SHARE = 0.04, 0.1
"""Every place has errors of its own: so many metres, and at least this share of the variance."""
_FEWEST_FOR_A_MEDIAN, _MISFIT_SIGMAS = 3, 3.0
"""A place's median needs so many ranges, and counts up to so many times the usual size."""
_NEARLY_WHITE = 2.0
"""Errors count as independent while fewer ranges than this are worth one independent range."""
_STRETCHES = 10
"""Into how many stretches of time the residuals are cut to see how far they drift."""


class Prior(NamedTuple):
    mean: Parameters
    sigma: Parameters
    """0 holds a parameter where it is."""
    drift: float = 1.0
    """So many ranges count as one against the prior."""


class _System(NamedTuple):
    band: Floats
    """The track's normal matrix, by its diagonals."""
    border: Floats
    """Its block with the parameters. The last column is the track's right-hand side."""
    corner: Floats
    """The parameters' own, again with the right-hand side."""


@dataclass(frozen=True, eq=False)
class Fit:
    sample: Sample
    knots: Floats
    values: Parameters
    prior: Prior
    noise: Noise
    process_noise: float = 0.3
    """The process noise, in m²/s³."""

    @cached_property
    def positions(self) -> Floats:
        """(ranges, 3): where the tag was."""
        found = self.sample.positions(self.knots)
        if found.shape[1] == 3:
            return found
        return np.column_stack([found, self.values.heights[self.sample.tag]])

    @cached_property
    def _geometry(self) -> tuple[Floats, Floats]:
        offsets = self.positions - self.values.places[self.sample.ranges.antenna]
        return offsets, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-9

    @cached_property
    def residuals(self) -> Floats:
        values, ranges = self.values, self.sample.ranges
        expected = values.offsets[self.sample.tag] + values.biases[ranges.antenna]
        return np.asarray(ranges.metres - expected - (1 + values.scale) * self._geometry[1])

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.noise.likelihood(self.residuals, self.sample.ranges.antenna)

    @cached_property
    def free(self) -> Indices:
        return np.flatnonzero(self.prior.sigma.flat)

    @cached_property
    def _sigma(self) -> Floats:
        return self.prior.sigma.flat[self.free]

    @cached_property
    def _stiffness(self) -> Floats:
        """Of each second difference of the knots, on each axis. Heights change less."""
        return np.outer(
            self.sample.stiffness / self.process_noise, [1, 1, 10][: self.knots.shape[1]]
        )

    @cached_property
    def _roughness(self) -> float:
        return float((self._stiffness * np.diff(self.knots, 2, axis=0) ** 2).sum())

    @cached_property
    def _prior_residuals(self) -> Floats:
        """Each free parameter's distance from its prior, in sigmas."""
        return np.asarray((self.values.flat - self.prior.mean.flat)[self.free] / self._sigma)

    @property
    def prior_cost(self) -> float:
        """The negative log prior of the parameters, on the scale of the ranges' cost."""
        return float(self.prior.drift * self._prior_residuals @ self._prior_residuals / 2)

    @cached_property
    def cost(self) -> float:
        """The negative log posterior, which the fit minimises."""
        return float(self.likelihood.cost.sum() + self._roughness / 2 + self.prior_cost)

    @cached_property
    def _system(self) -> _System:
        (offsets, distance), sample, axes = self._geometry, self.sample, self.knots.shape[1]
        gradients = offsets * ((1 + self.values.scale) / distance)[:, None]
        size, count = self.knots.size, len(self.free)
        system = _System(
            np.zeros((size, 4 * axes)), np.zeros((size, count + 1)), np.zeros((count, count + 1))
        )
        column = np.full(len(self.values.flat), -1)
        column[self.free] = np.arange(count)
        spline = (
            sample.knot,
            sample.basis,
            sample.ranges.antenna,
            self.values.first_tag + 2 * sample.tag,
        )
        _accumulate(spline, gradients, distance, column, self.likelihood, axes, system)
        bends = self._stiffness * np.diff(self.knots, 2, axis=0)
        for i, first in enumerate((1, -2, 1)):
            rows = slice(i * axes, size - (2 - i) * axes)
            system.border[rows, -1] -= first * bends.ravel()
            for apart, second in enumerate((1, -2, 1)[i:]):
                system.band[rows, apart * axes] += first * second * self._stiffness.ravel()
        return system

    def _eliminated(self, damping: float) -> tuple[Floats, Floats, Floats]:
        """The track's Cholesky factor, its solutions, and the system that is left."""
        band, border, corner = self._system
        band = band.copy()
        band[:, 0] += damping / self.noise.sigma**2 + 1e-9 * band[:, 0]
        root = scipy.linalg.lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)[0]
        solved = scipy.linalg.lapack.dpbtrs(root, border, lower=1)[0]
        return root, solved, corner - border[:, :-1].T @ solved

    @cached_property
    def _undamped(self) -> tuple[Floats, Floats, Floats]:
        return self._eliminated(1e-8)

    def stepped(self, damping: float) -> "Fit":
        _, solved, reduced = self._eliminated(damping)
        sigma, drift = self._sigma, self.prior.drift
        normal = reduced[:, :-1] + np.diag(drift / sigma**2 + damping / self.noise.sigma**2)
        move = np.linalg.solve(normal, reduced[:, -1] - drift * self._prior_residuals / sigma)
        values = self.values.copy()
        values.flat[self.free] += move
        knots = self.knots + (solved[:, -1] - solved[:, :-1] @ move).reshape(self.knots.shape)
        return replace(self, knots=knots, values=values)

    @cached_property
    def freedom(self) -> float:
        """How many numbers the track really has: the trace of the hat matrix, by random probes."""
        if not self.sample.stiffness.any():
            return float(self.knots[:-3].size)
        root, axes = self._undamped[0], self.knots.shape[1]
        probes = np.zeros((len(self.knots), axes, 4))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (*self._stiffness.shape, 4))
        for i, factor in enumerate((1, -2, 1)):
            probes[i : len(probes) - 2 + i] += factor * np.sqrt(self._stiffness)[..., None] * signs
        flat = probes.reshape(-1, 4)
        return float(
            self.knots.size - (flat * scipy.linalg.lapack.dpbtrs(root, flat, lower=1)[0]).sum() / 4
        )

    def with_noise_learnt(self, freedom: float, is_thorough: bool) -> "Fit":
        absorbed = float(np.clip(freedom / (self.likelihood.inlier.sum() + 1e-9), 0, 0.8))
        noise, process_noise, prior = self.noise, self.process_noise, self.prior
        for _ in range(2):
            noise = noise.refined(self.residuals, self.sample.ranges.antenna, absorbed)
        if is_thorough:  # MacKay's rule; position and speed of each piece cost no roughness
            unbound = self.knots.size - np.count_nonzero(self._stiffness)
            change = np.clip(self._roughness / max(freedom - unbound, 1), 0.2, 5)
            process_noise = float(np.clip(process_noise * change, *_PROCESS_NOISE_SPAN))
            prior = prior._replace(drift=min(self.drift, _USUAL_DRIFT))
        learnt = replace(self, noise=noise, process_noise=process_noise, prior=prior)
        vars(learnt).update({key: getattr(self, key) for key in _OF_THE_TRACK})
        return learnt

    @cached_property
    def _measured_drift(self) -> float:
        """Errors that last make an antenna's residuals pull together, by place or by time."""
        sample, pull = self.sample, self.likelihood.slope
        stretch = np.arange(len(pull)) * _STRETCHES // len(pull)
        sums = [np.bincount(self._links(by), pull) for by in (sample.place, sample.region, stretch)]
        return float(max(one @ one for one in sums) / (pull @ pull + 1e-300))

    @cached_property
    def drift(self) -> float:
        """How many ranges are worth one independent range: what statistics calls the design effect.

        A fit to few places soaks up the errors that last, and leaves none to be measured. So each
        place is taken to have some multipath of its own, which all its ranges share.
        """
        sizes = np.bincount(self._links(self.sample.place))
        share = max(_LEAST_MULTIPATH**2 / (_LEAST_MULTIPATH**2 + self.noise.sigma**2), _LEAST_SHARE)
        return float(max(self._measured_drift, 1 + share * (sizes @ sizes / sizes.sum() - 1)))

    @cached_property
    def misfit(self) -> float:
        """The standard deviation of the errors that last, as the residuals of each place show it.

        With m antennas on d axes, the track has absorbed d / m of their variance.
        """
        sample, links = self.sample, self._links(self.sample.place)
        medians, sizes = group_medians(links, self.residuals, int(links.max()) + 1)
        left = Ranges(sample.ranges.time, sample.ranges.antenna, self.residuals)
        white = np.array([jitter_of(left[left.antenna == n]) for n in range(self.values.antennas)])
        told = np.flatnonzero(sizes >= min(_FEWEST_FOR_A_MEDIAN, np.median(sizes[sizes > 0])))
        limit = _MISFIT_SIGMAS * max(float(np.quantile(abs(medians[told]), 0.8)), self.noise.sigma)
        # A median of n white errors has π / 2n times their variance, which is no misfit.
        by_chance = np.pi / 2 * white[told % len(white)] ** 2 / sizes[told]
        variance = float(np.mean(np.minimum(medians[told] ** 2, limit**2) - by_chance))
        heard, axes = int(np.count_nonzero(sizes)) / sample.place_count, self.knots.shape[1]
        return float(np.sqrt(max(variance, 0) * heard / max(heard - axes, 1)))

    @property
    def is_white(self) -> bool:
        """Whether the errors are as good as independent, which real ones seldom are."""
        return self._measured_drift < _NEARLY_WHITE

    def _links(self, groups: Indices) -> Indices:
        """A number for each pair of a group and an antenna."""
        return groups * self.values.antennas + self.sample.ranges.antenna

    def information(self, drift: float) -> Floats:
        """Of the free parameters, in units of their priors."""
        sigma = self._sigma
        normal = self._undamped[2][:, :-1] * np.outer(sigma, sigma) / drift
        return np.asarray(np.eye(len(sigma)) + (normal + normal.T) / 2)

    def covariance(self) -> Floats:
        """Of all the parameters, allowing for the drift."""
        sigma, full = self._sigma, np.zeros((len(self.values.flat),) * 2)
        own = np.linalg.inv(self.information(self.drift)) * np.outer(sigma, sigma)
        full[np.ix_(self.free, self.free)] = own
        return full

    @cached_property
    def track_variance(self) -> float:
        """The mean squared error that the parameters' uncertainty leaves in the track."""
        own = self.covariance()[np.ix_(self.free, self.free)]
        shifts = self._undamped[1][:, :-1].reshape(*self.knots.shape, -1)[self.sample.knot + 1]
        return float(np.sum((shifts @ own) * shifts) / len(shifts))

    def deviations(self) -> Parameters:
        """Each parameter's standard deviation."""
        return self.values.like(np.sqrt(self.covariance().diagonal()))

    def evidence(self, drift: float) -> float:
        """The log probability of the ranges under this prior, by Laplace's approximation."""
        track = np.log(abs(self._undamped[0][0]) + 1e-300).sum()
        track += (self._roughness - np.log(self._stiffness[self._stiffness > 0]).sum()) / 2
        occam = (
            self._prior_residuals @ self._prior_residuals
            + np.linalg.slogdet(self.information(drift))[1]
        )
        return float(-(self.likelihood.cost.sum() + track) / drift - occam / 2)


def optimised(fit: Fit, rounds: int = 30, is_thorough: bool = False) -> Fit:
    """The noise is learnt along the way. Starting it wide keeps the fit out of poor minima.

    A thorough fit learns the process noise and the drift too.
    """
    damping, freedom = 1e-4, fit.freedom
    for done in range(rounds):
        for _ in range(4):
            trial = fit.stepped(damping)
            if trial.cost > fit.cost:  # in a bent valley a second step comes back down
                trial = trial.stepped(10 * damping)
            if is_better := trial.cost < fit.cost:
                break
            damping *= 12
        saving, damping = fit.cost - trial.cost, max(damping / 8, 1e-8)
        if done and (is_thorough or done % 3 == 0):
            freedom = fit.freedom
        learnt = (trial if is_better else fit).with_noise_learnt(freedom, is_thorough)
        changes = np.log(
            [learnt.noise.sigma / fit.noise.sigma, learnt.process_noise / fit.process_noise]
        )
        fit = learnt
        if saving < 2e-4 * len(fit.residuals) + 0.05 and (abs(changes) < (0.01, 0.1)).all():
            break
    return fit


@loop
def _accumulate(
    spline: tuple[Indices, Floats, Indices, Indices],
    gradients: Floats,
    distance: Floats,
    column: Indices,
    likelihood: Likelihood,
    axes: int,
    system: _System,
) -> None:
    """Add each range to the normal equations. `column` is -1 for a parameter that is held."""
    (knot, basis, antenna, tag), (band, border, corner) = spline, system
    for i in range(len(knot)):
        weight, pull, own = likelihood.curvature[i], likelihood.slope[i], 1 + 4 * antenna[i]
        x, y, z, first = gradients[i, 0], gradients[i, 1], gradients[i, 2], knot[i] * axes
        of_antenna = column[own], column[own + 1], column[own + 2], column[own + 3]
        all_columns = (column[0], *of_antenna, column[tag[i]], column[tag[i] + 1])
        derivatives = distance[i], 1.0, -x, -y, -z, 1.0, z if axes == 2 else 0.0
        for a in range(4 * axes):
            J = basis[i, a // axes] * gradients[i, a % axes]
            border[first + a, -1] += J * pull
            for b in range(a, 4 * axes):
                band[first + a, b - a] += J * weight * basis[i, b // axes] * gradients[i, b % axes]
            for n in range(7):
                if all_columns[n] >= 0:
                    border[first + a, all_columns[n]] += J * weight * derivatives[n]
        for m in range(7):
            if all_columns[m] >= 0:
                corner[all_columns[m], -1] += derivatives[m] * pull
                for n in range(7):
                    if all_columns[n] >= 0:
                        product = derivatives[m] * weight * derivatives[n]
                        corner[all_columns[m], all_columns[n]] += product
