"""Where a fit begins: a rough look at the fixes of some rounds, and a first track."""

from dataclasses import replace

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.batch import Fit, Prior
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.places import group_medians
from kfviewer.estimation.calibration.sample import Sample, rounds_of
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import SMALLEST_SIGMA, Settings
from kfviewer.estimation.filters.extended import ExtendedKalmanTracker
from kfviewer.estimation.filters.measured import MeasuredTracker
from kfviewer.limits import MAX_ANTENNAS

NONE = -1
"""As an antenna's number."""
_MEDIAN_SIGMAS = 0.75
"""The median RMS residual of a fix, in sigmas: 0.67 with one spare range, and 0.83 with two."""


class Starter:
    """Of the settings, `near` and the dimension count."""

    def __init__(self, sample: Sample, count: int, settings: Settings, rounds: int = 48) -> None:
        tags = len(np.unique(sample.tag))
        self.sample, self.rounds = (
            sample,
            rounds_of(sample, count, min(max(rounds, 12 * tags), 300)),
        )
        self._settings = Settings(near=settings.near, dimension=settings.dimension)

    def fixes(self, values: Parameters, left_out: int = NONE) -> tuple[Floats, Floats]:
        """Each round's position, and its RMS residual in the ranges' own unit."""
        _, tag, metres = self.rounds
        metres = (metres - values.offsets[tag, None] - values.biases) / (1 + values.scale)
        metres[:, np.arange(values.antennas) == left_out] = np.nan
        settings = replace(
            self._settings,
            sigma=SMALLEST_SIGMA,
            reject_outliers=False,
            tag_height=float(np.median(values.heights)),
        )
        fixes = MeasuredTracker(values.places, settings).run(
            Ranges.from_table(np.arange(len(tag)), metres)
        )
        return fixes.position, SMALLEST_SIGMA * np.sqrt(fixes.nis / fixes.freedom) * (
            1 + values.scale
        )

    def misfit(self, values: Parameters, left_out: int = NONE) -> float:
        """The noise that the rounds' typical residual suggests; infinite with no fix."""
        residuals = self.fixes(values, left_out)[1]
        known = residuals[np.isfinite(residuals)]
        return float(np.median(known) / _MEDIAN_SIGMAS) if len(known) else np.inf

    def misfits(self, values: Parameters) -> Floats:
        """The same for each tag."""
        residuals = self.fixes(values)[1]
        known = np.isfinite(residuals)
        medians = group_medians(self.rounds.tag[known], residuals[known], len(values.offsets))[0]
        return np.where(np.isnan(medians), np.inf, medians / _MEDIAN_SIGMAS)

    def start(
        self, values: Parameters, prior: Prior, left_out: int = NONE, noise: Noise | None = None
    ) -> Fit | None:
        """With the track of a smoothed EKF that expects the misfit. None if it finds no track."""
        if noise is None:
            misfit = self.misfit(values, left_out)
            noise = Noise.guess(
                max(1.3 * misfit, 0.05) if misfit < np.inf else 0.3, values.antennas
            )
        sample, times, positions = self.sample, [], []
        for tag in np.unique(sample.tag):
            ranges = sample.ranges[sample.tag == tag]
            metres = ranges.metres - values.offsets[tag] - values.biases[ranges.antenna]
            metres = np.where(ranges.antenna == left_out, np.nan, metres / (1 + values.scale))
            settings = self._expecting(noise, float(values.heights[tag]))
            tracker = ExtendedKalmanTracker(values.places, settings)
            track = tracker.smooth(Ranges(ranges.time, ranges.antenna, metres))
            known = np.isfinite(track.plan[:, 0])
            times.append(track.time[known])
            positions.append(track.position[known])
        if len(time := np.concatenate(times)) < 2:
            return None
        knots = [np.interp(sample.knot_time, time, axis) for axis in np.vstack(positions).T]
        return Fit(sample, np.column_stack(knots), values, prior, noise)

    def _expecting(self, noise: Noise, height: float) -> Settings:
        share = float(noise.shares.mean())
        return replace(
            self._settings,
            sigma=noise.sigma,
            process_noise=0.3 if share > 0.1 else 1.0,
            max_age=1.5 * self.sample.period,
            tag_height=height,
            outlier_share=share if share > 0.1 else 0.0,
            outlier_mean=noise.excess,
        )


def antenna_fix(tags: Floats, distances: Floats, given: Floats) -> Floats:
    """Where on the floor an antenna at the given height is, from the tag's places (n, 3).

    It is trilateration with the roles exchanged: the best of some fixes from a few places each.
    """
    chosen = np.linspace(0, len(tags) - 1, MAX_ANTENNAS).astype(int)
    members = np.random.default_rng(0).random((24, len(chosen))) < 0.15
    table = np.where(members, distances[chosen], np.nan)
    settings = Settings(tag_height=float(given[2]), near=tuple(given[:2]), reject_outliers=False)
    fixes = MeasuredTracker(tags[chosen], settings).run(Ranges.from_table(range(24), table))
    trials = np.vstack([given[:2], fixes.position[np.isfinite(fixes.position[:, 0])]])
    flat = np.linalg.norm(tags[chosen, None, :2] - trials, axis=2)
    errors = abs(np.hypot(flat, tags[chosen, 2:] - given[2]) - distances[chosen, None])
    return np.asarray(trials[np.quantile(errors, 0.7, axis=0).argmin()])
