"""Whether the tag's height changes, though it is tracked at one height."""

from dataclasses import replace

import numpy as np

from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.calibration.selection import settled
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.calibration.validation import FEWEST_PLACES
from kfviewer.estimation.data.settings import Settings

_FEWEST_PLACES = 2 * FEWEST_PLACES
_LEAST_GAIN = 0.08
"""Metres of misfit that a free height must remove. Any freedom soaks up a few centimetres."""
_LEAST_NOISES = 0.75
"""It must also remove so many times the noise. Less is no more than an obstruction can hide."""
_MOST_LEFT = 0.45
"""The share of the misfit that it may leave. Multipath would stay as large as it was."""
_CLIMB = 0.4
"""Metres between the lowest tenth of the heights and the highest."""


def as_flight(first: Fit, misfit: float, settings: Settings) -> Fit | None:
    """The fit with a free height, if it explains the `misfit` that every level one leaves.

    It starts from the values of the `first` fit, since other causes may only stand in for it.
    """
    sample = first.sample
    is_told = sample.place_count >= _FEWEST_PLACES and len(np.unique(sample.ranges.antenna)) > 3
    if settings.dimension == 3 or not is_told or misfit < _LEAST_GAIN:
        return None
    values, near = first.prior.mean.copy(), (*first.positions[:, :2].mean(axis=0),)
    # Which side of level antennas it flies on makes no difference to the fit.
    starter = Starter(sample, values.antennas, replace(settings, dimension=3, near=near))
    if (begun := starter.start(values, first.prior)) is None:
        return None
    free = settled(begun)
    heights = (free.positions[sample.tag == tag, 2] for tag in np.unique(sample.tag))
    climbs = max(np.ptp(np.quantile(own, [0.1, 0.9])) for own in heights) > _CLIMB
    gain = max(_LEAST_GAIN, _LEAST_NOISES * free.noise.sigma)
    explains = free.misfit < min(_MOST_LEFT * misfit, misfit - gain)
    return free if climbs and explains else None
