"""Tracking ranges as they arrive, in bounded memory."""

from typing import TYPE_CHECKING

from kfviewer.analysis.run import settings_for, track_names
from kfviewer.estimation.ranges import Ranges
from kfviewer.estimation.registry import make_tracker
from kfviewer.estimation.track import Track
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.recording import Recording, suitable_max_age

if TYPE_CHECKING:
    from kfviewer.estimation.tracker import Tracker

_ENOUGH_TO_JUDGE = 24
"""Ranges from which to tell whether the antennas answer together or in turn."""


class LiveTracking:
    """Feeds chunks of whole steps to a scenario's trackers."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._waiting: list[Ranges] = []
        self._trackers: dict[str, Tracker] = {}

    def feed(self, ranges: Ranges, last: bool = False) -> dict[str, Track]:
        """The new steps of each track; nothing while the first few ranges are being gathered."""
        self._waiting += [ranges] if len(ranges) else []
        gathered = Ranges.join(self._waiting)
        if not len(gathered) or not (self._trackers or last or len(gathered) >= _ENOUGH_TO_JUDGE):
            return {}
        self._waiting.clear()
        self._trackers = self._trackers or self._start(gathered)
        return {name: tracker.run(gathered) for name, tracker in self._trackers.items()}

    def _start(self, first: Ranges) -> dict[str, "Tracker"]:
        antennas = antennas_of(self.scenario)
        recording = Recording(first, antennas, max_age=suitable_max_age(first))
        return {
            name: make_tracker(name, antennas, settings_for(self.scenario, recording, name))
            for name in track_names(self.scenario)
        }
