"""The slider that scrubs through a run."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QHBoxLayout, QSlider, QWidget

from kfviewer.gui.model.player import Player
from kfviewer.gui.panels.layout import plain_label


class Timeline(QWidget):
    def __init__(self, player: Player) -> None:
        super().__init__()
        self._player, self._was_playing = player, False
        self.slider, self._clock = QSlider(Qt.Orientation.Horizontal), plain_label(wraps=False)
        self.slider.setAccessibleName("Timeline")
        self.slider.setToolTip("Drag to move through the run.")
        self._clock.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 0)
        layout.addWidget(self.slider, 1)
        layout.addWidget(self._clock)
        self.slider.valueChanged.connect(player.seek)
        self.slider.sliderPressed.connect(self._hold)
        self.slider.sliderReleased.connect(self._release)
        player.moved.connect(self._refresh)

    def _hold(self) -> None:
        self._was_playing = self._player.is_playing
        self._player.play(False)

    def _release(self) -> None:
        self._player.play(self._was_playing and self._player.index < self._player.last)

    def _refresh(self) -> None:
        player = self._player
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, player.last)
            self.slider.setPageStep(player.last // 10 + 1)
            self.slider.setValue(player.index)
        now, end = (f"{player.seconds_at(index):.1f}" for index in (player.index, player.last))
        # A fixed size spares the window a new layout at every frame.
        metrics = self.fontMetrics()
        self._clock.setFixedSize(metrics.horizontalAdvance(f"{end} / {end} s "), metrics.height())
        self._clock.setText(f"{now} / {end} s")
