"""Keeps what is learnt from real ranges up to date, and never during a drag."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

from kfviewer.gui.model.document import Document
from kfviewer.gui.model.lane import Lane
from kfviewer.gui.model.results import inputs_of
from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.calibration import NOTHING, Calibration
from kfviewer.pipeline.door import calibration_inputs
from kfviewer.progress import Progress

_PAUSE_MILLISECONDS = 150
"""Arrow keys and spin boxes make many edits in a row."""


class Calibrator(QObject):
    def __init__(self, document: Document, lane: Lane) -> None:
        super().__init__(document)
        self._document, self._lane = document, lane
        self._inputs: object = None
        self._source: object = None
        self._pause = QTimer(self, singleShot=True)
        self._pause.timeout.connect(self._ask)
        document.replaced.connect(self.forget)
        document.changed.connect(self._refresh)
        document.gesture_ended.connect(self._refresh)

    @property
    def is_behind(self) -> bool:
        return self._pause.isActive() or self._lane.is_busy

    def job(self) -> Callable[[Progress], Calibration]:
        """One that gives what is learnt from the document as it is now."""
        known = self._document.calibration
        return self._calibration() if self.is_behind else lambda _: known

    def forget(self) -> None:
        self._pause.stop()
        self._lane.drop()
        self._inputs = None

    def _refresh(self) -> None:
        document, scenario = self._document, self._document.scenario
        source = document.live or document.dataset
        if is_new := source is not self._source:
            self._source = source
            self.forget()
            document.show_calibration(NOTHING)
        inputs = calibration_inputs(scenario)
        if document.live and document.live.companions is not None:
            self._inputs = None if document.calibration is NOTHING else inputs
        elif source is not None and inputs != self._inputs:
            self.forget()
            if not document.is_in_gesture:
                self._inputs = inputs
                self._pause.start(0 if is_new else _PAUSE_MILLISECONDS)

    def _ask(self) -> None:
        self._lane.submit(self._calibration(), self._document.show_calibration)

    def _calibration(self) -> Callable[[Progress], Calibration]:
        scenario, dataset = self._document.scenario, self._document.dataset
        return lambda progress: calibrate(*inputs_of(scenario, dataset), progress)
