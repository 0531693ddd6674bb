"""Asking which layer of a drawing holds the walls."""

import re

import numpy as np
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.commands.dialogs import FormDialog
from kfviewer.gui.panels.layout import plain_label
from kfviewer.scene.materials import MATERIALS
from kfviewer.scene.scenario import Wall
from kfviewer.sources.dxf import Drawing, has_two_faces, in_metres, walls_of
from kfviewer.sources.logs.text.headings import METRES

_WALL = re.compile(r"wall|w[aä]e?nd|mauer|mur|pare[dt]|стен|墙|壁", re.IGNORECASE)


class DxfDialog(FormDialog):
    def __init__(self, parent: QWidget, drawing: Drawing) -> None:
        super().__init__(parent, "Import Walls", "Import")
        self._layers = list(drawing.layers.values())
        own = {"as the drawing says": drawing.unit} if drawing.unit else {}
        self._units = own | {name: METRES[name] for name in ("m", "cm", "mm", "ft", "in")}
        self.layer, self.unit, self.material = QComboBox(), QComboBox(), QComboBox()
        self.faces, self.size_note = QCheckBox("Each wall is drawn as two lines"), plain_label()
        self.layer.addItems(
            [f"{name[:60]} ({len(lines)})" for name, lines in drawing.layers.items()]
        )
        ranks = [(bool(_WALL.search(name)), len(lines)) for name, lines in drawing.layers.items()]
        self.layer.setCurrentIndex(ranks.index(max(ranks)))
        self.unit.addItems(list(self._units))
        if not drawing.unit:  # whichever makes a building of it
            side = float(np.nanmax(np.ptp(self._layers[self.layer.currentIndex()], axis=(0, 1))))
            self.unit.setCurrentText("mm" if side > 3000 else "cm" if side > 300 else "m")
        self.material.addItems(list(MATERIALS))
        self.material.setCurrentText("Brick")
        for box, label in ((self.layer, "Layer"), (self.unit, "Unit"), (self.material, "Material")):
            self.form.add(box, label=label)
            box.currentIndexChanged.connect(self._refresh)
        self.form.add_wide(self.faces, self.size_note)
        self._refresh()

    def walls(self) -> tuple[Wall, ...]:
        excess = MATERIALS[self.material.currentText()]
        return walls_of(self._ends(), excess and excess / (1 + self.faces.isChecked()))

    def _ends(self) -> Floats:
        return in_metres(
            self._layers[self.layer.currentIndex()], self._units[self.unit.currentText()]
        )

    def _refresh(self) -> None:
        ends = self._ends()
        width, depth = np.ptp(ends, axis=(0, 1)) if len(ends) else (0, 0)
        self.faces.setChecked(has_two_faces(ends))
        self.size_note.setText(
            f"{len(ends):,} lines over {width:.1f} × {depth:.1f} m. Check that size."
        )
