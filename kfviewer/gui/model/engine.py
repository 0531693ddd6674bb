"""Keeps the results up to date with the document. The GUI thread only asks and receives."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from kfviewer.estimation.custom.files import LOADED
from kfviewer.gui.model.calibrator import Calibrator
from kfviewer.gui.model.document import Document
from kfviewer.gui.model.growth import Growth
from kfviewer.gui.model.lane import PATIENCE, Lane
from kfviewer.gui.model.results import PartialResult, completed, inputs_of, quick_result
from kfviewer.pipeline.result import Result, analyse
from kfviewer.progress import Progress

Value = TypeVar("Value")
_QUICK_ENOUGH = 0.01
"""Seconds. Slow tracks that take longer wait for a pause in a drag, or they would slow it."""
_PAUSE_MILLISECONDS = 80
_SMOOTHING_MILLISECONDS = 1000
"""Steering never pauses, so the slow smoothers catch up with it at this interval."""
_COSMETIC = {"title", "notes", "floor_plan", "target_accuracy", "test_points"}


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

    def show(self, value: Value | None) -> None:
        """Take a value that is already at hand."""
        self._lane.drop()
        self._inputs = None
        if value is not self.value:
            self._receive(value)

    def clear(self) -> None:
        self.show(None)

    def _receive(self, value: Value | None) -> None:
        self.value = value
        self.changed.emit()


class Engine(QObject):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.document = document
        self.results: PartialResult | None = None
        self.growth: Growth | None = None
        """Set while the run only grows at its end."""
        self._lanes: list[Lane] = []
        self._quick, self._slow = self.add_lane("tracks"), self.add_lane("slow tracks")
        self._inputs: object = None
        self._slow_start = QTimer(self, singleShot=True)
        self._slow_start.timeout.connect(self._start_slow)
        self.calibrator = Calibrator(document, self.add_lane("calibration", yields=True))
        document.calibrated.connect(self._refresh)
        document.replaced.connect(self._forget)
        document.changed.connect(self._refresh)
        document.dragged.connect(self._refresh)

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

    def final_results(self) -> Callable[[Progress], PartialResult]:
        """A job that gives all the selected tag's tracks, for the document as it is now."""
        results = None if self.is_tracking or self.calibrator.is_behind else self.results
        document, calibration = self.document, self.calibrator.job()
        inputs = document.scenario, document.dataset, document.tag, document.span

        def job(progress: Progress) -> PartialResult:
            return completed(quick_result(*inputs, calibration(progress), progress), progress)

        return job if results is None else lambda _: results

    def whole_result(self, first: str = "") -> Callable[[Progress], Result]:
        """The same for every tag, as `kfviewer.track` gives it. Test points score `first`."""
        inputs, known = (self.document.scenario, self.document.dataset), self.calibrator.job()
        span = self.document.span
        return lambda report: analyse(
            *inputs_of(*inputs), report, calibration=known(report), span=span, first=first
        )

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
        document, scenario = self.document, self.document.scenario
        given = scenario, document.dataset, document.tag, document.span, document.calibration
        values = [value for key, value in scenario if key not in _COSMETIC]
        inputs = values, [LOADED.get(path) for path in scenario.filter.files or ()], given[1:]
        if inputs == self._inputs:
            return
        self._inputs = inputs
        # A device or a steered tag never stops overtaking the work on its earlier ranges.
        for lane in self._lanes:
            lane.patience = math.inf if document.live or self.growth else PATIENCE
        self._quick.submit(partial(quick_result, *given, growth=self.growth), self._receive_quick)

    def _receive_quick(self, results: PartialResult) -> None:
        self.results = results.with_stand_ins(self.results) if self.results else results
        if results.pending and self.growth:
            if not self._slow_start.isActive():
                self._slow_start.start(_SMOOTHING_MILLISECONDS)
        elif results.pending:
            waits = self._slow.seconds > _QUICK_ENOUGH and not self.document.live
            self._slow_start.start(_PAUSE_MILLISECONDS * waits)
        else:
            self._slow.drop()
        self.changed.emit()

    def _start_slow(self) -> None:
        if (results := self.results) and results.pending:
            self._slow.submit(lambda progress: completed(results, progress), self._receive_slow)

    def _receive_slow(self, results: PartialResult) -> None:
        if self.results:
            is_current = results.run.recording is self.results.run.recording
            self.results = results if is_current else self.results.with_stand_ins(results)
            if not self._quick.is_busy:  # else it is shown with what is about to come
                self.changed.emit()
