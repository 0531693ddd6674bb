"""The slider that scrubs through a run, and on which a span of it is chosen."""

import numpy as np
from PySide6.QtCore import QRectF, QSignalBlocker, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QSlider, QStyle, QToolButton, QWidget

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.drawing.magnifying import follow_font
from kfviewer.gui.drawing.theme import Style
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import plain_label


def whole_time(workspace: Workspace) -> Floats:
    """The time of each step, whatever span is chosen."""
    run = workspace.run
    return (run.whole or run).recording.time if run else np.empty(0)


def end_span_here(workspace: Workspace, is_its_start: bool) -> None:
    """Let the span start, or end, at the playhead."""
    if len(time := whole_time(workspace)):
        now = float(time[min(workspace.first_step + workspace.player.index, len(time) - 1)])
        start, end = workspace.document.span or (float(time[0]), float(time[-1]))
        workspace.document.select_span((now, end) if is_its_start else (start, now))


class SpanSlider(QSlider):
    """A drag with Shift, or with the right button, chooses a span. A click with either ends it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._workspace = workspace
        self._drawn: tuple[int, int] | None = None
        """The steps of a span that is being chosen."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        is_shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if is_shifted or event.button() == Qt.MouseButton.RightButton:
            self._drawn = (self._step_at(event),) * 2
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drawn:
            self._drawn = self._drawn[0], self._step_at(event)
            self.update()
        else:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drawn is None:
            super().mouseReleaseEvent(event)
            return
        (first, last), self._drawn, time = sorted(self._drawn), None, whole_time(self._workspace)
        is_a_drag = self.place_of(last) - self.place_of(first) > 3 and last < len(time)
        span = (float(time[first]), float(time[last])) if is_a_drag else None
        self._workspace.document.select_span(span)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        workspace, steps = self._workspace, self._drawn
        if steps is None and workspace.document.span:
            steps = workspace.first_step, workspace.first_step + workspace.player.last
        if steps:
            left, right = sorted(map(self.place_of, steps))
            shade = Style(workspace.display.options.theme.accent).qcolor(0.3)
            with QPainter(self) as painter:
                painter.fillRect(QRectF(left, 0, max(right - left, 2), self.height()), shade)
        super().paintEvent(event)

    def place_of(self, step: int) -> float:
        """In pixels from its left edge."""
        return self._grip / 2 + step / max(self.maximum(), 1) * (self.width() - self._grip)

    @property
    def _grip(self) -> int:
        return self.style().pixelMetric(QStyle.PixelMetric.PM_SliderLength, None, self)

    def _step_at(self, event: QMouseEvent) -> int:
        share = (event.position().x() - self._grip / 2) / max(self.width() - self._grip, 1)
        return round(min(max(share, 0), 1) * self.maximum())


class Timeline(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._player, self._was_playing = workspace, workspace.player, False
        self.slider, self._clock = SpanSlider(workspace), plain_label(wraps=False)
        self.slider.setAccessibleName("Timeline")
        self.slider.setToolTip(
            "<p>Drag to move through the run. Drag with Shift to choose a span, which Results, the "
            "charts and the exports then follow.</p>"
        )
        self._whole = QToolButton(autoRaise=True)
        self._whole.setText("✕ Span")
        self._whole.setFixedHeight(self.fontMetrics().height() + 2)
        self._whole.setToolTip("Go back to the whole run")
        self._clock.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 0)
        layout.addWidget(self.slider, 1)
        layout.addWidget(self._whole)
        layout.addWidget(self._clock)
        self._whole.hide()
        self._whole.clicked.connect(lambda: workspace.document.select_span(None))
        self.slider.valueChanged.connect(
            lambda step: self._player.seek(step - workspace.first_step)
        )
        self.slider.sliderPressed.connect(self._hold)
        self.slider.sliderReleased.connect(self._release)
        self._player.moved.connect(self._refresh)
        follow_font(self, self._refresh)

    def _hold(self) -> None:
        self._was_playing = self._player.is_playing
        self._player.play(False)

    def _release(self) -> None:
        self._player.play(self._was_playing and self._player.index < self._player.last)

    def _refresh(self) -> None:
        workspace, player, time = self._workspace, self._player, whole_time(self._workspace)
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, max(len(time) - 1, 0))
            self.slider.setPageStep(player.last // 10 + 1)
            self.slider.setValue(workspace.first_step + player.index)
        if self._whole.isHidden() == (has_span := workspace.document.span is not None):
            self._whole.setVisible(has_span)
        if has_span:
            self.slider.update()
        now = f"{workspace.lead + player.seconds_at(player.index):.1f}"
        end = f"{time[-1] - time[0] if len(time) else 0:.1f}"
        # A fixed size spares the window a new layout at every frame.
        metrics = self.fontMetrics()
        self._clock.setFixedSize(metrics.horizontalAdvance(f"{end} / {end} s "), metrics.height())
        self._clock.setText(f"{now} / {end} s")
