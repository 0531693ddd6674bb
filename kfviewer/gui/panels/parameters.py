"""A slider and a number for each parameter that a user's filter declares."""

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QWheelEvent
from PySide6.QtWidgets import QMenu, QSlider

from kfviewer.estimation.custom.files import FilterError, FilterFile, parameters_of
from kfviewer.estimation.custom.parameters import Parameter, given_for, keys_of
from kfviewer.gui.model.document import Document
from kfviewer.gui.panels.fields import Binding, BoundControl, Number
from kfviewer.gui.panels.layout import Form
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario

_TICKS = 200
_WIDE = 50
"""A range whose ends differ by this factor or more gets a logarithmic slider."""
_DECIMALS = 15
_INDENT = 18
"""Pixels. It shows that the sliders belong to the filter above them."""


class ParameterForm(Form):
    """The controls of one filter file. They are made anew when its declarations change."""

    sweep_wanted = Signal(object)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._shown: list[tuple[object, ...]] = []
        self._links: list[BoundControl] = []
        self.rows.setContentsMargins(_INDENT, 0, 0, 4)
        self.hide()

    def show_file(self, file: FilterFile | None) -> None:
        try:
            owner, declared = parameters_of(file) if file else ("", {})
        except FilterError:  # the run says why, and the sliders stay while a typo is mended
            return
        wanted: list[tuple[object, ...]] = [
            (name, one, one.low, one.high, one.whole) for name, one in declared.items()
        ]
        if wanted == self._shown:
            return
        self._shown = wanted
        self._clear()
        for name, one in declared.items():
            binding = _binding(owner, name, declared)
            number = _ParameterNumber(self._document, binding, one)
            slider = _ParameterSlider(self._document, binding, one, number)
            number.sweep_wanted.connect(self.sweep_wanted)
            self.add_slider(slider, number)
            self._links += [number.link, slider.link]
        for link in self._links:
            link.refresh()
        self.setVisible(bool(declared))

    def _clear(self) -> None:
        while self._links:
            refresh = self._links.pop().refresh
            self._document.changed.disconnect(refresh)
            self._document.calibrated.disconnect(refresh)
        while self.rows.rowCount():
            self.rows.removeRow(0)


def _binding(owner: str, name: str, declared: dict[str, Parameter]) -> Binding:
    one, keys = declared[name], [keys_of(owner, other)[0] for other in declared]

    def read(scenario: Scenario) -> float:
        return given_for(owner, [name], scenario.filter.parameters or {}).get(name, float(one))

    def write(scenario: Scenario, value: float) -> Scenario:
        values = {  # without those that the file no longer declares
            key: old
            for key, old in (scenario.filter.parameters or {}).items()
            if key in keys or key.rpartition(".")[0] != owner.lower()
        }
        return with_value(scenario, "filter.parameters", values | {keys_of(owner, name)[0]: value})

    tip = f"A parameter of your filter, from {one.low:g} to {one.high:g}. Its default is {one:g}."
    return Binding(name, tip, read, write)


class _ParameterNumber(Number):
    """It has the decimals for any range that a file may declare."""

    def __init__(self, document: Document, binding: Binding, one: Parameter) -> None:
        if one.whole:
            super().__init__(document, binding, (round(one.low), round(one.high)), step=1)
        else:
            size = min((one.high - one.low) / 10, abs(one) or np.inf)
            step = 10.0 ** np.floor(np.log10(size))
            super().__init__(document, binding, (one.low, one.high), step=float(step))
            self.blockSignals(True)  # a new range may move the value, which is no edit
            self.setDecimals(_DECIMALS)
            self.setRange(one.low, one.high)
            self.setSingleStep(step)
            self.blockSignals(False)
        self.usual, self.link = (one.low, one.high), self._link

    def textFromValue(self, value: float) -> str:
        return np.format_float_positional(value + 0.0, 12, fractional=False, trim="-")


class _ParameterSlider(QSlider):
    """It runs from the declared low to the declared high. A drag is one undo step."""

    def __init__(
        self, document: Document, binding: Binding, one: Parameter, number: Number
    ) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._number, self._values = number, _stops(one)
        self.link = BoundControl(document, binding, self, self._show)
        self.setRange(0, len(self._values) - 1)
        self.setPageStep(max(len(self._values) // 10, 1))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.sliderPressed.connect(lambda: document.begin_gesture(f"Set {binding.label}"))
        self.sliderReleased.connect(document.end_gesture)
        self.valueChanged.connect(lambda tick: self.link.write(self._values[tick]))

    def _show(self, value: float) -> None:
        self.setValue(int(np.abs(np.subtract(self._values, value)).argmin()))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self._number.show_menu(QMenu(self), event.globalPos())

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:  # the panel scrolls
            event.ignore()


def _stops(one: Parameter) -> list[float]:
    """The slider's values, rounded as a user would type them. The default is among them."""
    if one.low > 0 and one.high >= _WIDE * one.low:
        values = [float(f"{value:.3g}") for value in np.geomspace(one.low, one.high, _TICKS + 1)]
    else:
        decimals = 3 - int(np.floor(np.log10(one.high - one.low)))
        values = np.linspace(one.low, one.high, _TICKS + 1).round(decimals).tolist()
    inner = (float(round(value)) if one.whole else value for value in values[1:-1])
    return sorted({one.low, float(one), one.high, *inner})
