"""One live tag: its trackers, and the newest ranges from which they can be built anew."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.custom.files import FilterError
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.track import Track, X, Y
from kfviewer.estimation.filters.excess import ExcessFilter
from kfviewer.estimation.filters.stepper import Stepper
from kfviewer.findings import Finding
from kfviewer.pipeline.companions import Companion, silence_for
from kfviewer.pipeline.setup import Setup
from kfviewer.pipeline.track import cleared, corrected
from kfviewer.sources.recording import Recording
from kfviewer.sources.site import UNKNOWN, Site

_SLACK = 1.1
"""The memory may grow by this factor before its oldest part is dropped."""


class Step:
    """A tag's estimate at one time, as a `Stream` gives it.

    The arrays have two entries on each axis, or three if the height is estimated. They are NaN
    until the filter has started.

    Attributes:
        time: In seconds, as it was pushed.
        tag: The tag's name, or None if it was given none.
        position: In metres.
        velocity: In metres a second.
        covariance: Of the position, in square metres.
        tracks: With several filters: by name, a `Track` of this one step. The attributes above are
            those of the first.
    """

    __slots__ = ("_rows", "_steppers", "tag", "time")

    def __init__(
        self, time: float, tag: str | None, rows: list[Floats], steppers: Mapping[str, Stepper]
    ) -> None:
        self.time, self.tag, self._rows, self._steppers = time, tag, rows, steppers

    @property
    def position(self) -> Floats:
        return self._first.position(self._rows[0])

    @property
    def velocity(self) -> Floats:
        return self._first.velocity(self._rows[0])

    @property
    def covariance(self) -> Floats:
        return self._first.covariance(self._rows[0])

    @property
    def tracks(self) -> dict[str, Track]:
        return tracks_of([self])

    @property
    def _first(self) -> Stepper:
        return next(iter(self._steppers.values()))

    def __repr__(self) -> str:
        return f"Step(time={self.time}, tag={self.tag!r}, position={self.position.round(3)})"


def tracks_of(steps: Sequence[Step]) -> dict[str, Track]:
    """Some steps of one stream, as a track for each of its filters."""
    time = np.array([step.time for step in steps])
    return {
        name: stepper.track(time, np.array([step._rows[index] for step in steps]))
        for index, (name, stepper) in enumerate(steps[0]._steppers.items())
    }


class _Correction(NamedTuple):
    """The radio model in plain numbers, since NumPy takes too long over a single range."""

    indices: list[int]
    """For each name that was heard, its antenna."""
    errors: list[float]
    factor: float
    stuck: list[tuple[int, float, float, float]]


class Follower:
    """Gathers a tag's ranges into steps, and advances its trackers by each."""

    def __init__(self, tag: str | None, tell: Callable[[Finding], None]) -> None:
        self.tag, self._tell = tag, tell
        self.time = -math.inf
        """Of its newest range."""
        self.waiting: list[tuple[int, float]] = []
        """The ranges of the step that is not yet complete, numbered by the names heard."""
        self.last_ranges: dict[int, float] = {}
        self._memory, self._trail = array("d"), array("d")
        self._steppers: dict[str, Stepper] = {}
        self._correction = _Correction([], [], 1.0, [])
        self._excess_filter: ExcessFilter | None = None
        self._built_for: tuple[Site, Setup] | None = None

    @property
    def ranges(self) -> Ranges:
        """Those that it remembers, as they came."""
        time, antenna, metres = np.array(self._memory).reshape(-1, 3).T
        return Ranges(time, antenna, metres)

    @property
    def companion(self) -> Companion:
        """The first tracker's way over the time that it remembers."""
        trail = np.array(self._trail).reshape(-1, 3)
        return Companion(self.tag or "", trail[:, 0], trail[:, 1:], None, silence_for(trail[:, 0]))

    def follow(self, site: Site, setup: Setup, names: Sequence[str]) -> None:
        """Go on with this site and setup. If they are new, so are the trackers.

        New trackers first run over the remembered ranges, and so take up where the old left off.
        """
        radio = setup.radio
        stuck = [(site.names.index(n), *run[1:]) for n, run in radio.stuck if n in site.names]
        errors = radio.constant_errors(site.names).tolist()
        self._correction = _Correction(site.indices_of(names), errors, 1 + radio.scale.value, stuck)
        if self._built_for and self._built_for[0] is site and self._built_for[1].radio == radio:
            return
        self._built_for = site, setup
        run = corrected(Recording(site.placed(self.ranges, names), site, simulated=False), setup)
        self._excess_filter = run.excess_filter()
        run = cleared(run, self._excess_filter)
        self._steppers = {spec.label: Stepper(run.tracker(spec)) for spec in setup.trackers}
        first, *_ = [self._replay(one, run.recording.ranges) for one in self._steppers.values()]
        self._trail = array("d", np.column_stack([first.time, first.plan]).tobytes())

    def complete(self, most: int) -> list[Step]:
        """End the waiting step. There is none if no antenna of it has a position.

        About `most` ranges are remembered.
        """
        time, (indices, errors, factor, stuck) = self.time, self._correction
        placed = []
        for heard, metres in self.waiting:
            self._memory.fromlist([time, heard, metres])
            if (antenna := indices[heard]) != UNKNOWN:
                if stuck and any(
                    s[:2] == (antenna, metres) and s[2] <= time <= s[3] for s in stuck
                ):
                    metres = math.nan
                placed.append((antenna, (metres - errors[antenna]) / factor))
        self.waiting = []
        if len(self._memory) > 3 * _SLACK * most:
            self._forget(most)
        if not placed:
            return []
        if self._excess_filter:
            placed = self._excess_filter.step(time, placed)
        rows = []
        for stepper in self._steppers.values():
            try:
                rows.append(stepper.step(time, placed))
            except FilterError as error:
                self._fail(stepper, error)
                rows.append(stepper.step(time, placed))
        self._trail.fromlist([time, rows[0].item(X), rows[0].item(Y)])
        return [Step(time, self.tag, rows, self._steppers)]

    def _forget(self, most: int) -> None:
        del self._memory[: -3 * most]
        older = np.searchsorted(np.array(self._trail)[::3], self._memory[0])
        del self._trail[: 3 * int(older)]

    def _replay(self, stepper: Stepper, ranges: Ranges) -> Track:
        try:
            return stepper.tracker.run(ranges)
        except FilterError as error:
            self._fail(stepper, error)
            return Track.blank(np.empty(0), 0)

    def _fail(self, stepper: Stepper, error: FilterError) -> None:
        """A user's filter that fails leaves the others running."""
        self._tell(Finding("filter", str(error)))
        stepper.stop()
