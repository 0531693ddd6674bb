"""Keeps the results up to date with the document. The GUI thread only asks and receives."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from kfviewer.gui.model.calibrator import Calibrator
from kfviewer.gui.model.document import Document
from kfviewer.gui.model.lane import PATIENCE, Lane
from kfviewer.pipeline.calibration import corrected
from kfviewer.pipeline.results import (
    Results,
    completed,
    quick_results,
    recording_for,
    recordings_for,
)
from kfviewer.pipeline.track import Run, own_filters, run_trackers
from kfviewer.progress import Progress

Value = TypeVar("Value")
_QUICK_ENOUGH = 0.01
"""Seconds. Slow tracks that take longer wait for a pause in a drag, or they would slow it."""
_PAUSE_MILLISECONDS = 80
_COSMETIC = {"title", "notes", "floor_plan", "target_accuracy"}


class Derived(QObject, Generic[Value]):
    """A value that is worked out on a thread of its own, and only when its inputs change."""

    changed = Signal()

    def __init__(self, engine: "Engine", name: str, yields: bool = False) -> None:
        super().__init__(engine)
        self.value: Value | None = None
        self._inputs: tuple[Any, ...] | None = None
        self._lane = engine.add_lane(name, yields)
        engine.document.replaced.connect(self.clear)

    @property
    def is_behind(self) -> bool:
        return self._lane.is_busy

    def request(self, compute: Callable[..., Value], *inputs: Any) -> None:
        """Work out `compute(*inputs, progress)`."""
        if inputs != self._inputs:
            self._inputs = inputs
            self._lane.submit(lambda progress: compute(*inputs, progress), self._receive)

    def clear(self) -> None:
        self._lane.drop()
        self._inputs = None
        if self.value is not None:
            self._receive(None)

    def _receive(self, value: Value | None) -> None:
        self.value = value
        self.changed.emit()


class Engine(QObject):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.document = document
        self.results: Results | None = None
        self._lanes: list[Lane] = []
        self._quick, self._slow = self.add_lane("tracks"), self.add_lane("slow tracks")
        self._inputs: object = None
        self._slow_start = QTimer(self, singleShot=True)
        self._slow_start.timeout.connect(self._start_slow)
        self.calibrator = Calibrator(document, self.add_lane("calibration", yields=True))
        document.calibrated.connect(self._refresh)
        document.replaced.connect(self._forget)
        document.changed.connect(self._refresh)

    def add_lane(self, name: str, yields: bool = False) -> Lane:
        self._lanes.append(Lane(self, name))
        self._lanes[-1].yields = yields
        return self._lanes[-1]

    @property
    def is_busy(self) -> bool:
        return (
            self.is_tracking
            or self.calibrator.is_behind
            or any(lane.is_busy for lane in self._lanes)
        )

    @property
    def is_behind(self) -> bool:
        """Whether the quick tracks have yet to follow the last edit."""
        return self._quick.is_busy

    @property
    def is_tracking(self) -> bool:
        return self._quick.is_busy or self._slow.is_busy or self._slow_start.isActive()

    def final_results(self) -> Callable[[Progress], Results]:
        """A job that gives the whole results of the document as it is now."""
        results = None if self.is_tracking or self.calibrator.is_behind else self.results
        learnt, tag = self.calibrator.job(), self.document.tag
        scenario, measurements = self.document.scenario, self.document.measurements

        def job(progress: Progress) -> Results:
            recording = recording_for(scenario, measurements, tag)
            return completed(
                quick_results(scenario, recording, progress, learnt(progress)), progress
            )

        return job if results is None else lambda _: results

    def final_runs(self) -> Callable[[Progress], list[Run]]:
        """The same for every tag."""
        scenario, measurements = self.document.scenario, self.document.measurements
        results, learnt, tags = self.final_results(), self.calibrator.job(), self.document.tags

        def job(progress: Progress) -> list[Run]:
            if len(tags) == 1:
                return [results(progress).run]
            found, recordings = learnt(progress), recordings_for(scenario, measurements)
            return [
                run_trackers(*corrected(scenario, one, found), progress=progress)
                for one in recordings
            ]

        return job

    def stop(self) -> None:
        self._slow_start.stop()
        self.calibrator.forget()
        for lane in self._lanes:
            lane.drop()
        for lane in self._lanes:
            lane.stop()

    def _forget(self) -> None:
        self._quick.drop()
        self._slow.drop()
        self.results = self._inputs = None
        self.changed.emit()

    def _refresh(self) -> None:
        scenario, measurements = self.document.scenario, self.document.measurements
        values = [value for key, value in scenario if key not in _COSMETIC]
        inputs = (
            values,
            measurements,
            own_filters(scenario),
            (learnt := self.document.learnt),
            (tag := self.document.tag),
        )
        if inputs == self._inputs:
            return
        self._inputs = inputs
        # A device never stops overtaking the work on its earlier ranges.
        for lane in self._lanes:
            lane.patience = math.inf if self.document.live else PATIENCE
        self._quick.submit(
            lambda report: quick_results(
                scenario, recording_for(scenario, measurements, tag), report, learnt
            ),
            self._receive_quick,
        )

    def _receive_quick(self, results: Results) -> None:
        self.results = results.with_stand_ins(self.results) if self.results else results
        if results.pending:
            waits = self._slow.seconds > _QUICK_ENOUGH and not self.document.live
            self._slow_start.start(_PAUSE_MILLISECONDS * waits)
        else:
            self._slow.drop()
        self.changed.emit()

    def _start_slow(self) -> None:
        if (results := self.results) and results.pending:
            self._slow.submit(lambda progress: completed(results, progress), self._receive_slow)

    def _receive_slow(self, results: Results) -> None:
        if self.results:
            is_current = results.run.recording is self.results.run.recording
            self.results = results if is_current else self.results.with_stand_ins(results)
            if not self._quick.is_busy:  # else it is shown with what is about to come
                self.changed.emit()
