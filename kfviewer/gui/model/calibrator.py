"""Keeps what is learnt from real ranges up to date, and never during a drag."""

import time
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

from kfviewer.gui.model.document import Document
from kfviewer.gui.model.lane import Lane
from kfviewer.pipeline.calibrate import learn
from kfviewer.pipeline.calibration import NOTHING, Learnt
from kfviewer.pipeline.recalibration import EVERY, steadied
from kfviewer.pipeline.results import recordings_for
from kfviewer.progress import Progress

_INPUTS = ("antennas", "tag_height", "calibration", "ranging", "dimension", "walls")
_PAUSE_MILLISECONDS = 150
"""Arrow keys and spin boxes make many edits in a row."""


class Calibrator(QObject):
    def __init__(self, document: Document, lane: Lane) -> None:
        super().__init__(document)
        self._document, self._lane = document, lane
        self._inputs: object = None
        self._source: object = None
        self._asked_at, self._is_edit = 0.0, False
        self._pause = QTimer(self, singleShot=True)
        self._pause.timeout.connect(self._ask)
        document.replaced.connect(self.forget)
        document.changed.connect(self._refresh)
        document.gesture_ended.connect(self._refresh)

    @property
    def is_behind(self) -> bool:
        return self._pause.isActive() or self._lane.is_busy

    def job(self) -> Callable[[Progress], Learnt]:
        """One that gives what is learnt from the document as it is now."""
        document = self._document
        scenario, measurements, learnt = document.scenario, document.measurements, document.learnt
        if measurements is None or not self.is_behind:
            return lambda _: learnt
        return lambda progress: learn(scenario, recordings_for(scenario, measurements), progress)

    def forget(self) -> None:
        self._pause.stop()
        self._lane.drop()
        self._inputs = None

    def _refresh(self) -> None:
        document, scenario = self._document, self._document.scenario
        source = document.live or document.measurements
        if is_new := source is not self._source:
            self._source = source
            self.forget()
            self._show(NOTHING)
        inputs = [getattr(scenario, key) for key in _INPUTS] + [scenario.filter.use_walls]
        is_due = document.live and time.monotonic() > self._asked_at + EVERY and not self.is_behind
        if source is None or (inputs == self._inputs and not is_due):
            return
        is_edit = inputs != self._inputs
        self.forget()
        if not document.is_in_gesture:
            self._inputs, self._is_edit = inputs, is_edit
            self._pause.start(0 if is_new else _PAUSE_MILLISECONDS)

    def _ask(self) -> None:
        scenario, measurements = self._document.scenario, self._document.measurements
        old, self._asked_at = NOTHING if self._is_edit else self._document.learnt, time.monotonic()
        self._lane.submit(
            lambda progress: learn(scenario, recordings_for(scenario, measurements), progress),
            lambda new: self._show(steadied(old, new)),
        )

    def _show(self, learnt: Learnt) -> None:
        if learnt is not self._document.learnt:
            self._document.learnt = learnt
            self._document.calibrated.emit()
