"""Seeded random use of the window, while it plays."""

import random

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QSlider, QToolButton

from kfviewer.gui import FIGURE_KINDS
from kfviewer.gui.commands.export_dialog import Request
from kfviewer.gui.exporting.figures import Paper
from kfviewer.scene.examples import example_files
from tests.driving import spin

_LEFT_OUT = {"quit", "new", "System", "Light", "Dark", "copy_figure"}


class RandomUser:
    """Dialogs that its actions open are cancelled."""

    def __init__(self, driver, seed):
        self.app, self.draw, self.first = driver, random.Random(seed), driver.scenario
        self.examples = [*example_files(), *example_files("lessons")]
        skipped = _LEFT_OUT | {path.stem for path in self.examples}
        self.entries = [
            action for name, action in driver.window.entries.items() if name not in skipped
        ]
        for fold in driver.window.side.findChildren(QToolButton):
            fold.setChecked(True)
        kinds = (QCheckBox, QComboBox, QDoubleSpinBox, QSlider)
        self.controls = [w for kind in kinds for w in driver.window.side.findChildren(kind)]

    def act(self, count):
        actions = {self.mouse: 30, self.menu: 30, self.control: 25, self.undo: 8, self.check: 5}
        actions |= {self.export: 1, self.load: 1}
        for action in self.draw.choices(list(actions), list(actions.values()), k=count):
            action()
            self.back_off()
            self.app.player.play()
            spin(0)
        self.undo_everything()
        self.app.dialogs.unexpected.clear()

    def back_off(self):
        """From the far ends of the limits, where one export would take minutes."""
        while self.app.scenario.step_count * self.app.scenario.filter.particles > 2e7:
            self.app.document.undo()

    def mouse(self):
        self.app.display.set(tool=self.draw.choice(["select", "antenna", "path", "wall"]))
        scenario, frame = self.app.scenario, self.app.canvas.plot.frame
        free = [
            frame.point(self.draw.random() * frame.width, self.draw.random() * frame.height)
            for _ in range(4)
        ]
        grips = [
            *scenario.path.points,
            *((a.x, a.y) for a in scenario.antennas),
            *(w.end for w in scenario.walls),
        ]
        start = self.draw.choice(grips) if grips and self.draw.random() < 0.5 else free[0]
        self.app.drag(start, *free[1 : self.draw.randint(1, 4)])

    def menu(self):
        self.draw.choice(self.entries).trigger()

    def control(self):
        control = self.draw.choice(self.controls)
        for tab in range(self.app.window.side.tabs.count()):
            if self.app.window.side.tabs.widget(tab).isAncestorOf(control):
                self.app.window.side.tabs.setCurrentIndex(tab)
        keys = [Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown]
        keys += [Qt.Key.Key_Home, Qt.Key.Key_End]
        key = Qt.Key.Key_Space if isinstance(control, QCheckBox) else self.draw.choice(keys)
        if control.isVisible():
            QTest.keyClick(control, key)

    def undo(self):
        self.app.window.entries[self.draw.choice(["undo", "undo", "redo"])].trigger()

    def check(self):
        """An estimate is whole or absent, and a smoother has one wherever its filter has."""
        results = self.app.workspace.engine.results
        tracks = results.run.tracks if results and not results.pending else {}
        for name, track in tracks.items():
            finite, forward = (
                np.isfinite(track.table[:, :5]),
                tracks[name.removesuffix("_smoothed")],
            )
            assert (finite.all(axis=1) == np.isfinite(forward.position[:, 0])).all(), (
                results.run.scenario
            )

    def export(self):
        kind = self.draw.choice(
            [kind for kind in FIGURE_KINDS if kind not in ("monte-carlo", "consistency")]
        )
        assert (
            self.app.window.commands.exports.figure(Request(kind, Paper(400, 300))).width() == 400
        )

    def load(self):
        self.undo_everything()
        self.app.window.commands.files.open_example(self.draw.choice(self.examples))
        self.first = self.app.scenario

    def undo_everything(self):
        while self.app.document.history.canUndo():
            self.app.document.undo()
        assert self.app.scenario == self.first
