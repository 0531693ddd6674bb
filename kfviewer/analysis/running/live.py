"""Tracking ranges as they arrive, in bounded memory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kfviewer.analysis.calibrating.learnt import Learnt, corrected
from kfviewer.analysis.calibrating.recalibration import Recalibration
from kfviewer.analysis.quality.checks import layout_warnings
from kfviewer.analysis.running.opening import with_own_places
from kfviewer.analysis.running.run import own_filters, track_names, tracker_for
from kfviewer.estimation.custom.files import FilterError
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.track import Track
from kfviewer.estimation.registry import make_tracker
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.placed_log import Places, placed_ranges, unplaced
from kfviewer.sources.recording import Recording, suitable_max_age

if TYPE_CHECKING:
    from kfviewer.estimation.filters.tracker import Tracker

_REPLAYED = 2000
"""Fresh trackers first run over this many ranges, and so take up where the old left off."""
_JUDGED = 200
"""The newest ranges, from which to tell whether the antennas answer together or in turn."""
_FIRST_RANGES = 24
"""A device's first lines may lack some of its antennas, so the layout is judged after these."""


class LiveTracking:
    """Feeds a device's ranges to a scenario's trackers, and gives every step at once.

    The trackers are made again when an antenna joins, the rhythm of the answers changes, or the
    calibration does.
    """

    def __init__(self, scenario: Scenario, source: str) -> None:
        self.scenario, self._source = scenario, source
        self._checked: Scenario | None = None
        self._recent, self._max_age = Ranges.join([]), 0.0
        self._trackers: dict[str, Tracker] = {}
        self._failed: set[str] = set()
        self._warnings: dict[str, bool] = {}
        self._calibration, self._told = Recalibration(), set[tuple[str, ...]]()
        # The loops compile now, and not while ranges pile up behind them with the wrong times.
        for name in {*track_names(scenario)} - own_filters(scenario).keys():
            make_tracker(name, [(0, 0)]).run(Ranges([0], [0], [0]))

    def feed(self, ranges: Ranges, names: Sequence[str], places: Places) -> dict[str, Track]:
        """The new steps of each track. The ranges must be whole steps."""
        placed = with_own_places(self.scenario, places, self._source)
        if placed is not self.scenario:
            self.scenario, self._trackers = placed, {}
        for name in unplaced(names, placed):
            self._warn(f"No position is known for {name}: its ranges are left out. Use --antennas.")
        ranges, earlier = placed_ranges(ranges, names, placed), self._recent
        if not len(ranges):
            return {}
        self._recent = Ranges.join([earlier, ranges])[-_REPLAYED:]
        if self._checked is not placed and len(self._recent) >= _FIRST_RANGES:
            self._checked = placed
            for warning in layout_warnings(placed):
                self._warn(warning)
        max_age = suitable_max_age(self._recent[-_JUDGED:])
        if self._calibration.take(placed, ranges, max_age):
            self._trackers = {}
            self._tell_faults()
        if not self._trackers or not self._max_age / 2 <= max_age <= self._max_age * 1.2:
            self._start(earlier, max_age)
        ranges = self._corrected(ranges)[1].ranges
        return {name: self._run(name, ranges) for name in self._trackers}

    @property
    def learnt(self) -> Learnt:
        return self._calibration.learnt

    def close(self) -> None:
        self._calibration.close()

    def take_warnings(self) -> list[str]:
        """Each warning once."""
        new = [text for text, is_told in self._warnings.items() if not is_told]
        self._warnings = dict.fromkeys(self._warnings, True)
        return new

    def _warn(self, text: str) -> None:
        self._warnings.setdefault(text, False)

    def _tell_faults(self) -> None:
        """Each once, though its figures change."""
        for fault in self.learnt.faults:
            if (key := (fault.kind, *fault.antennas)) not in self._told:
                self._told.add(key)
                self._warn(fault.message)

    def _corrected(self, ranges: Ranges) -> tuple[Scenario, Recording]:
        recording = Recording(ranges, antennas_of(self.scenario), None, self._max_age, False)
        return corrected(self.scenario, recording, self.learnt)

    def _start(self, earlier: Ranges, max_age: float) -> None:
        self._max_age = max_age
        scenario, recording = self._corrected(earlier)
        for name in track_names(self.scenario):
            self._trackers[name] = tracker_for(scenario, recording, name)
            self._run(name, recording.ranges)

    def _run(self, name: str, ranges: Ranges) -> Track:
        """A user's filter that fails leaves the others running."""
        try:
            if name not in self._failed:
                return self._trackers[name].run(ranges)
        except FilterError as error:
            self._failed.add(name)
            self._warn(str(error))
        return Track.blank(np.unique(ranges.time), len(ranges))
