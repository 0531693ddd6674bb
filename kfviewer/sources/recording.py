"""One tag's ranges, with the site and the truth that go with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.findings import Finding
from kfviewer.sources.site import Site


@dataclass(frozen=True, eq=False)
class Recording:
    """One tag's part of a dataset. Its ranges are numbered by the antennas of `site`."""

    ranges: Ranges
    site: Site
    truth: Positions | None = None
    simulated: bool = True
    device_track: Positions | None = None
    """Where the device itself placed the tag, if its log says."""
    findings: tuple[Finding, ...] = ()
    """What reading or simulating it gave cause to say."""
    tag: str = ""

    @property
    def antennas(self) -> Floats:
        """(antennas, 3), in metres."""
        return self.site.positions

    @cached_property
    def max_age(self) -> float:
        """The seconds for which a range counts towards a fix."""
        return 0.0 if self.simulated else suitable_max_age(self.ranges)

    @cached_property
    def bounds(self) -> Indices:
        return self.ranges.step_bounds()

    @cached_property
    def time(self) -> Floats:
        """The time of each step."""
        return self.ranges.time[self.bounds[:-1]]

    @cached_property
    def true_position(self) -> Floats | None:
        """(steps, 2), NaN outside the truth's span."""
        return None if self.truth is None else self.truth.at(self.time)

    @cached_property
    def true_height(self) -> Floats | None:
        return None if self.truth is None else self.truth.height_at(self.time)

    def step(self, index: int) -> Ranges:
        return self.ranges[self.bounds[index] : self.bounds[index + 1]]


def suitable_max_age(ranges: Ranges) -> float:
    """0 if antennas answer together; else a round and a half of them taking turns."""
    # One antenna may answer alone, and then much faster, for a while at the start.
    alone = 0
    if len(np.unique(ranges.antenna[:24])) < 3:
        firsts = np.sort(np.unique(ranges.antenna, return_index=True)[1])
        alone = int(firsts[2]) - 2 if len(firsts) > 2 else 0
    sample = ranges[alone : alone + 20_000]
    heard = np.unique(sample.antenna)
    if not len(sample) or np.median(np.diff(sample.step_bounds())) >= min(3, len(heard)):
        return 0.0
    gaps = np.concatenate([np.diff(np.unique(sample.time[sample.antenna == a])) for a in heard])
    return 1.5 * float(np.median(gaps)) if len(gaps) else float(np.ptp(sample.time))
