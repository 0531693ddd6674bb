"""Controls that show and edit one value of the scenario."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QValidator, QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QSlider, QWidget

from kfviewer.gui.model.document import Document
from kfviewer.scene.edits import value_at, with_value
from kfviewer.scene.scenario import Scenario

_SLIDER_TICKS = 300
Idle = Callable[[Document], str]


def _never(_: Document) -> str:
    return ""


@dataclass(frozen=True)
class Binding:
    """A value's name, what it does, and how to get and set it."""

    label: str
    tip: str
    read: Callable[[Scenario], Any]
    write: Callable[[Scenario, Any], Scenario]
    is_learnt: bool = False
    """Whether it shows what calibration has learnt, until the user gives a value."""
    idle: Idle = _never
    """Why changing it would do nothing now, or "". Its control is then greyed out."""

    @classmethod
    def to(cls, key: str, label: str, tip: str, idle: Idle = _never) -> "Binding":
        return cls(
            label, tip, lambda s: value_at(s, key), lambda s, v: with_value(s, key, v), idle=idle
        )


class BoundControl:
    """Keeps one widget and one value in step, in both directions."""

    def __init__(
        self, document: Document, binding: Binding, widget: QWidget, show: Callable[[Any], None]
    ) -> None:
        self._document, self._binding, self._widget, self._show = document, binding, widget, show
        self._shown: Any = None
        self._idle = ""
        widget.setToolTip(f"<p>{binding.tip}</p>")
        widget.setAccessibleName(binding.label)
        document.changed.connect(self.refresh)
        document.calibrated.connect(self.refresh)

    def refresh(self) -> None:
        document = self._document
        if (idle := self._binding.idle(document)) != self._idle:
            self._idle, reason = idle, f"<p><b>{idle}</b></p>" if idle else ""
            self._widget.setEnabled(not idle)
            self._widget.setToolTip(f"{reason}<p>{self._binding.tip}</p>")
        value = self._binding.read(
            document.settled if self._binding.is_learnt else document.scenario
        )
        if value is not None and value != self._shown:
            self._shown = value
            with QSignalBlocker(self._widget):
                self._show(value)

    def write(self, value: Any) -> None:
        self._shown = None
        self._document.edit(f"Set {self._binding.label}", lambda s: self._binding.write(s, value))
        self.refresh()


class SpinBox(QDoubleSpinBox):
    """Takes a point or a comma as the decimal mark, and shows no trailing zeros."""

    def __init__(
        self, span: tuple[float, float], unit: str, step: float, decimals: int = 6
    ) -> None:
        super().__init__()
        self.setDecimals(decimals)
        self.setRange(*span)
        self.setSingleStep(step)
        self.setSuffix(f" {unit}" if unit else "")
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCorrectionMode(QDoubleSpinBox.CorrectionMode.CorrectToNearestValue)
        self.setMinimumWidth(64)

    def textFromValue(self, value: float) -> str:
        return f"{value:z.6f}".rstrip("0").rstrip(".")

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        result: Any = super().validate(text.replace(",", "."), position)
        return result[0], result[1], result[2]

    def wheelEvent(self, event: QWheelEvent) -> None:
        _scroll_unless_focused(self, event, super().wheelEvent)


def _scroll_unless_focused(
    widget: QWidget, event: QWheelEvent, handle: Callable[[QWheelEvent], None]
) -> None:
    """Scrolling the panel must not change whichever value passes under the mouse."""
    if widget.hasFocus():
        handle(event)
    else:
        event.ignore()


class Number(SpinBox):
    def __init__(
        self,
        document: Document,
        binding: Binding,
        span: tuple[float, float],
        unit: str = "",
        step: float = 0.1,
    ) -> None:
        is_whole, self._factor = isinstance(span[0] + step, int), 100 if unit == "%" else 1
        super().__init__(span, unit, step, 0 if is_whole else 6)
        self._link = BoundControl(
            document, binding, self, lambda value: self.setValue(value * self._factor)
        )
        self.valueChanged.connect(self._write)

    def _write(self, value: float) -> None:
        is_count = self.decimals() == 0 and self._factor == 1
        self._link.write(round(value) if is_count else value / self._factor)


class LogSlider(QSlider):
    """Logarithmic over `span`, with zero at its far left. A drag is one undo step."""

    def __init__(self, document: Document, binding: Binding, span: tuple[float, float]) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._low, self._decades = span[0], math.log10(span[1] / span[0])
        self._link = BoundControl(document, binding, self, self._show)
        self.setRange(0, _SLIDER_TICKS)
        self.setSingleStep(5)
        self.setPageStep(30)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.sliderPressed.connect(lambda: document.begin_gesture(f"Set {binding.label}"))
        self.sliderReleased.connect(document.end_gesture)
        self.valueChanged.connect(lambda tick: self._link.write(self._value_at(tick)))

    def _value_at(self, tick: int) -> float:
        exact = self._low * 10 ** (self._decades * (tick - 1) / (_SLIDER_TICKS - 1))
        return float(f"{exact:.2g}") if tick else 0.0

    def _show(self, value: float) -> None:
        if self._value_at(self.value()) != value:
            share = math.log10(max(value / self._low, 1)) / self._decades
            self.setValue(
                min(1 + round(share * (_SLIDER_TICKS - 1)), _SLIDER_TICKS) if value else 0
            )

    def wheelEvent(self, event: QWheelEvent) -> None:
        _scroll_unless_focused(self, event, super().wheelEvent)


class Check(QCheckBox):
    def __init__(self, document: Document, binding: Binding) -> None:
        super().__init__(binding.label)
        self._link = BoundControl(document, binding, self, self.setChecked)
        self.toggled.connect(self._link.write)


class Choice(QComboBox):
    def __init__(self, document: Document, binding: Binding, labels: Mapping[str, str]) -> None:
        super().__init__()
        keys = list(labels)
        self.addItems(list(labels.values()))
        self._link = BoundControl(
            document, binding, self, lambda key: self.setCurrentIndex(keys.index(key))
        )
        self.activated.connect(lambda index: self._link.write(keys[index]))
