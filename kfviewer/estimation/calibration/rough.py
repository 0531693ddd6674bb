"""A first look, which needs only a few rounds: do the ranges fit the antennas at all?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import jitter_of, spline_sample, thinned
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.data.ranges import METRES_PER_NANOSECOND, Ranges
from kfviewer.estimation.data.settings import Settings

UNITS = {"cm": 0.01, "mm": 0.001, "ft": 0.3048, "ns": METRES_PER_NANOSECOND, "in": 0.0254}
_FACTORS = (2.0, 0.5, 10.0, *UNITS.values(), *(1 / metres for metres in UNITS.values()))
"""A round trip that was not halved, or was halved twice, and the units of either side."""
_PLAUSIBLE = 0.4
"""Metres of misfit that sound radios stay under, even before calibration."""


class Rough(NamedTuple):
    factor: float
    """The ranges fit far better when divided by this, which is 1 if they fit as they are."""
    misfit: float
    """The noise that the fixes then suggest; infinite if there are none."""
    jitter: float
    """The noise that one range and the next suggest, whatever the antennas' places."""
    size: float
    """Across the antennas."""

    def is_misfit(self, noise: float) -> bool:
        """Whether so much noise is more than poor radios would explain."""
        return np.inf > noise > max(_PLAUSIBLE, 4 * self.jitter, 0.03 * self.size)


def rough_look(tags: Sequence[Ranges], given: Parameters, settings: Settings) -> Rough:
    parts = [thinned(own, max(1000 // len(tags), 100)) for own in tags]
    if not sum(map(len, parts)):
        return Rough(1.0, np.inf, 0.0, 0.0)
    starter = Starter(spline_sample(parts), given.antennas, settings)
    ranges, across = starter.sample.ranges, float(np.linalg.norm(np.ptp(given.places, axis=0)))

    def misfit(factor: float) -> float:
        """Against the layout's size, or else the larger factor would always seem better."""
        values = given.copy()
        values.scale[:] = (1 + given.scale) * factor - 1
        return starter.misfit(values) / factor

    factor, found = 1.0, misfit(1.0)
    if found > min(_PLAUSIBLE, 0.1 * across):
        best = min(_FACTORS, key=lambda one: misfit(one) * max(one, 1) ** 0.5)
        if misfit(best) * max(best, 1) < found / 4 and misfit(best) < 0.1 * across:
            factor, found = best, misfit(best)
    return Rough(factor, found, jitter_of(ranges) / factor, across)
