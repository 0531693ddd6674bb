"""The error and the consistency against one setting."""

from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QCheckBox, QSizePolicy

from kfviewer.estimation.custom.files import LOADED
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.studies import sweep_charts
from kfviewer.gui.drawing.magnifying import fix_width
from kfviewer.gui.model.engine import Derived
from kfviewer.gui.model.setting import Setting
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.fields import SpinBox
from kfviewer.gui.panels.layout import button, close_button, plain_label, row
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.tab import Tab
from kfviewer.pipeline.sweep import SEEDS, Source, Sweep, sweep
from kfviewer.progress import Progress

_WIDEST = 1e9
"""A spin box needs limits."""


class SweepTab(Tab):
    """It follows every edit, so that a second setting can be tried against the first."""

    closed = Signal()

    def __init__(self, workspace: Workspace, save: Callable[[Sequence[Chart], str], None]) -> None:
        super().__init__(workspace)
        self.setting: Setting | None = None
        self.found: Derived[Sweep] = Derived(workspace.engine, "sweep", yields=True)
        self.charts, self._note = ChartRow(workspace), plain_label()
        self._note.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.ends = [SpinBox((0, 1), "", 1) for _ in range(2)]
        self.is_log = QCheckBox("Logarithmic")
        for end, name in zip(self.ends, ("Sweep from", "Sweep to"), strict=True):
            end.setAccessibleName(name)
            end.setToolTip("The sweep tries 20 values between these two.")
            fix_width(end, 11)
            end.valueChanged.connect(self.refresh_if_shown)
        self.is_log.setToolTip("The values rise by equal factors, and not by equal steps.")
        export = button("Save…", lambda: save(self.charts.charts, "sweep"), "Saves the figure")
        words = [plain_label(word, wraps=False) for word in ("From", "to")]
        span = words[0], self.ends[0], words[1], self.ends[1], self.is_log
        self.add_header(row(self._note, *span, export, close_button(self.stop), stretched=0))
        self.column.addWidget(self.charts, 1)
        self.is_log.toggled.connect(self.refresh_if_shown)
        self.charts.clicked.connect(self._take)
        self.found.changed.connect(self._show)
        workspace.document.gesture_ended.connect(self.refresh_if_shown)
        workspace.document.replaced.connect(self.stop)

    def start(self, setting: Setting) -> None:
        self.setting, (*ends, is_log) = setting, setting.first_range()
        for box, value in zip(self.ends, ends, strict=True):
            with QSignalBlocker(box):
                box.setRange(*np.clip(setting.limits, -_WIDEST, _WIDEST).tolist())
                box.setValue(value)
        with QSignalBlocker(self.is_log):
            self.is_log.setChecked(is_log)
        self.found.clear()
        for view in self.charts.views:
            view.plot.fit()
        self.refresh_if_shown()

    def stop(self) -> None:
        self.setting = None
        self.found.clear()
        self.closed.emit()

    @property
    def _is_log(self) -> bool:
        return self.is_log.isChecked() and min(end.value() for end in self.ends) > 0

    def refresh(self) -> None:
        document, setting = self.workspace.document, self.setting
        self.is_log.setEnabled(min(end.value() for end in self.ends) > 0)
        is_learning = self.workspace.engine.calibrator.is_behind and not document.live
        is_readable = document.is_simulated or document.dataset is not None
        if setting and is_readable and not (document.is_in_gesture or is_learning):
            values = setting.values(self.ends[0].value(), self.ends[1].value(), self._is_log)
            given = document.dataset, document.tag, document.calibration, document.span
            source = Source(document.scenario, *given)

            def job(progress: Progress) -> Sweep:
                scenarios = [setting.applied(source.scenario, value) for value in values]
                return sweep(source, values, scenarios, progress)

            # The setting's own present value has no bearing on the curves.
            others = setting.applied(source.scenario, values[len(values) // 2]) or source.scenario
            files = list(map(LOADED.get, source.scenario.filter.files or ()))
            inputs = setting, values, others, files, *given
            self.found.request(lambda *inputs: job(inputs[-1]), *inputs)
        self._show()

    def _show(self) -> None:
        found, setting = self.found.value, self.setting
        if setting is None:
            return
        label = f"{setting.label} ({setting.unit})" if setting.unit else setting.label
        seeds = f" Mean and range of {SEEDS} seeds." * self.workspace.document.is_simulated
        self._note.setText(f"Click a curve to take that value.{seeds}")
        if found is None:
            self.charts.show_charts([Chart(label, "RMSE (m)", note="Sweeping…")])
        else:
            is_log, theme = (
                self._is_log and found.values[0] > 0,
                self.workspace.display.options.theme,
            )
            self.charts.show_charts(
                sweep_charts(found, label, "log" if is_log else "linear", setting.read(), theme)
            )

    def _take(self, x: float) -> None:
        if (found := self.found.value) and (setting := self.setting):
            is_log = self.charts.charts[0].scales[0] == "log"
            places = np.log10(found.values) if is_log else found.values
            value = float(found.values[abs(places - x).argmin()])
            self.workspace.document.edit(f"Set {setting.label}", lambda s: setting.write(s, value))
