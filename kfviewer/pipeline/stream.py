"""Tracking ranges as they arrive, in bounded memory."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from kfviewer.estimation.custom.files import FilterError
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.track import Track
from kfviewer.estimation.registry import make_tracker
from kfviewer.pipeline.calibration import Learnt, corrected
from kfviewer.pipeline.checks import layout_warnings
from kfviewer.pipeline.companions import silence_for
from kfviewer.pipeline.recalibration import Recalibration
from kfviewer.pipeline.track import own_filters, track_names, tracker_for
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.opening import with_own_places
from kfviewer.sources.placed_log import Places, placed_ranges, unplaced
from kfviewer.sources.recording import Recording, suitable_max_age

if TYPE_CHECKING:
    from kfviewer.estimation.filters.tracker import Tracker

_REPLAYED = 2000
"""Fresh trackers first run over this many ranges, and so take up where the old left off."""
_MOST_WARNINGS = 1000
_JUDGED = 200
"""The newest ranges, from which to tell whether the antennas answer together or in turn."""
_FIRST_RANGES = 24
"""A device's first lines may lack some of its antennas, so the layout is judged after these."""


class LiveTracking:
    """Feeds a device's ranges to a scenario's trackers, and gives each tag's steps at once."""

    def __init__(self, scenario: Scenario, source: str) -> None:
        self.scenario, self._source = scenario, source
        self._checked: Scenario | None = None
        self._tags: dict[str, _Tag] = {}
        self._warnings: dict[str, bool] = {}
        self._calibration, self._told, self._count = Recalibration(), set[tuple[str, ...]](), 0
        self._silent: set[str] = set()
        # The loops compile now, and not while ranges pile up behind them with the wrong times.
        for name in {*track_names(scenario)} - own_filters(scenario).keys():
            make_tracker(name, [(0, 0)]).run(Ranges([0], [0], [0]))

    @property
    def learnt(self) -> Learnt:
        return self._calibration.learnt

    def feed(
        self, ranges: Ranges, names: Sequence[str], places: Places, tags: Sequence[str] = ("",)
    ) -> dict[str, dict[str, Track]]:
        """By tag, the new steps of each track. The ranges must be whole steps."""
        self.scenario = placed = with_own_places(self.scenario, places, self._source)
        for name in unplaced(names, placed):
            self._warn(f"No position is known for {name}: its ranges are left out. Use --antennas.")
        if not len(ranges := placed_ranges(ranges, names, placed)):
            return {}
        self._count += len(ranges)
        if self._checked is not placed and self._count >= _FIRST_RANGES:
            self._checked = placed
            for warning in layout_warnings(placed):
                self._warn(warning)
        if self._calibration.take(placed, ranges, tags):
            self._tell_faults()
        self._tags = {tag: self._tags.get(tag) or _Tag(tag, self._warn) for tag in tags}
        pairs = zip(tags, ranges.by_tag(len(tags)), strict=True)
        found = {
            tag: self._tags[tag].feed(placed, self.learnt, own) for tag, own in pairs if len(own)
        }
        self._tell_silence(float(ranges.time[-1]))
        return found

    def close(self) -> None:
        self._calibration.close()

    def take_warnings(self) -> list[str]:
        """Each warning once."""
        new = [text for text, is_told in self._warnings.items() if not is_told]
        self._warnings = dict.fromkeys(list(self._warnings)[-_MOST_WARNINGS:], True)
        return new

    def _warn(self, text: str) -> None:
        self._warnings.setdefault(text, False)

    def _tell_faults(self) -> None:
        """Each once, though its figures change."""
        for fault in self.learnt.faults:
            if (key := (fault.kind, *fault.antennas)) not in self._told:
                self._told.add(key)
                self._warn(fault.message)

    def _tell_silence(self, now: float) -> None:
        silent = {name for name, tag in self._tags.items() if now > tag.silent_from}
        for name in sorted(silent ^ self._silent):
            if name in self._tags:
                self._warnings[
                    f"Tag {name} is {'silent' if name in silent else 'heard again'}."
                ] = False
        self._silent = silent


class _Tag:
    """One tag's trackers.

    They are made again when an antenna joins, or the calibration or the answers' rhythm changes.
    """

    def __init__(self, name: str, warn: Callable[[str], None]) -> None:
        self._name, self._warn, self.silent_from = name, warn, np.inf
        self._recent, self._max_age = Ranges.join([]), 0.0
        self._made_for: tuple[Scenario, Learnt] | None = None
        self._trackers: dict[str, Tracker] = {}
        self._failed: set[str] = set()

    def feed(self, scenario: Scenario, learnt: Learnt, ranges: Ranges) -> dict[str, Track]:
        earlier, self._recent = self._recent, Ranges.join([self._recent, ranges])[-_REPLAYED:]
        judged = self._recent[-_JUDGED:]
        max_age, self.silent_from = (
            suitable_max_age(judged),
            ranges.time[-1] + silence_for(np.unique(judged.time)),
        )

        def ready(some: Ranges) -> tuple[Scenario, Recording]:
            recording = Recording(some, antennas_of(scenario), None, max_age, False, tag=self._name)
            return corrected(scenario, recording, learnt)

        is_current = (
            self._made_for and self._made_for[0] is scenario and self._made_for[1] is learnt
        )
        if not is_current or not self._max_age / 2 <= max_age <= self._max_age * 1.2:
            self._made_for, self._max_age, (made, recording) = (
                (scenario, learnt),
                max_age,
                ready(earlier),
            )
            for name in track_names(scenario):
                self._trackers[name] = tracker_for(made, recording, name)
                self._run(name, recording.ranges, scenario.dimension)
        ranges = ready(ranges)[1].ranges
        return {name: self._run(name, ranges, scenario.dimension) for name in self._trackers}

    def _run(self, name: str, ranges: Ranges, dimension: int) -> Track:
        """A user's filter that fails leaves the others running."""
        try:
            if name not in self._failed:
                return self._trackers[name].run(ranges)
        except FilterError as error:
            self._failed.add(name)
            self._warn(str(error))
        return Track.blank(np.unique(ranges.time), len(ranges), dimension)
