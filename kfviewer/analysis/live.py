"""Tracking ranges as they arrive, in bounded memory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from kfviewer.analysis.checks import layout_warnings
from kfviewer.analysis.opening import with_own_places
from kfviewer.analysis.run import settings_for, track_names
from kfviewer.estimation.ranges import Ranges
from kfviewer.estimation.registry import make_tracker
from kfviewer.estimation.track import Track
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.placed_log import Places, placed_ranges, unplaced
from kfviewer.sources.recording import Recording, suitable_max_age

if TYPE_CHECKING:
    from kfviewer.estimation.tracker import Tracker

_ENOUGH_TO_JUDGE = 24
"""Ranges from which to tell whether the antennas answer together or in turn."""


class LiveTracking:
    """Feeds a device's ranges to a scenario's trackers. They start afresh if an antenna joins."""

    def __init__(self, scenario: Scenario, source: str) -> None:
        self.scenario, self._source = scenario, source
        self._waiting = Ranges.join([])
        self._trackers: dict[str, Tracker] = {}
        self._warnings: dict[str, bool] = {}
        # The loops compile now, and not while ranges pile up behind them with the wrong times.
        for name in track_names(scenario):
            make_tracker(name, [(0, 0)]).run(Ranges([0], [0], [0]))

    def feed(self, ranges: Ranges, names: Sequence[str], places: Places) -> dict[str, Track]:
        """The new steps of each track; nothing while the first few ranges are being gathered."""
        placed = with_own_places(self.scenario, places, self._source)
        if placed is not self.scenario:
            self.scenario, self._trackers = placed, {}
        for name in unplaced(names, placed):
            self._warn(f"No position is known for {name}: its ranges are left out. Use --antennas.")
        self._waiting = Ranges.join([self._waiting, placed_ranges(ranges, names, placed)])
        return self.finish() if self._trackers or len(self._waiting) >= _ENOUGH_TO_JUDGE else {}

    def finish(self) -> dict[str, Track]:
        """The steps of whatever ranges are waiting."""
        ranges, self._waiting = self._waiting, Ranges.join([])
        if not len(ranges):
            return {}
        self._trackers = self._trackers or self._start(ranges)
        return {name: tracker.run(ranges) for name, tracker in self._trackers.items()}

    def take_warnings(self) -> list[str]:
        """Each warning once."""
        new = [text for text, is_told in self._warnings.items() if not is_told]
        self._warnings = dict.fromkeys(self._warnings, True)
        return new

    def _warn(self, text: str) -> None:
        self._warnings.setdefault(text, False)

    def _start(self, first: Ranges) -> dict[str, "Tracker"]:
        antennas = antennas_of(self.scenario)
        recording = Recording(first, antennas, max_age=suitable_max_age(first))
        for warning in layout_warnings(self.scenario):
            self._warn(warning)
        return {
            name: make_tracker(name, antennas, settings_for(self.scenario, recording, name))
            for name in track_names(self.scenario)
        }
