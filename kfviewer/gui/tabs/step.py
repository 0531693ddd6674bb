"""The step inspector: predict, measure, update."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QButtonGroup,
    QHBoxLayout,
    QPushButton,
    QRadioButton,
    QVBoxLayout,
    QWidget,
)

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import plain_label, row, scrolling
from kfviewer.gui.room.paint_step import PREDICT
from kfviewer.gui.tabs.step_cards import Card, cards
from kfviewer.gui.tabs.tab import FilterChoice, Tab
from kfviewer.gui.tabs.typeset import Equation

_STAGES = ("Predict", "Measure", "Update")
_MOST_CARDS = 4


class CardView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.equation, self.sentence = Equation(), plain_label()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 0, 8, 0)
        layout.setSpacing(2)
        layout.addWidget(self.equation)
        layout.addWidget(self.sentence, 1, Qt.AlignmentFlag.AlignTop)

    def show_card(self, card: Card) -> None:
        self.equation.show_equation(card.formula, card.value)
        self.sentence.setText(card.sentence)


class StepTab(Tab):
    figure = "room"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.cards = [CardView() for _ in range(_MOST_CARDS)]
        self._choice, self._stages = FilterChoice(workspace), QButtonGroup(self)
        self._place, self._note = plain_label(wraps=False), plain_label()
        self._add_controls()
        sheet = QWidget()
        layout = QHBoxLayout(sheet)
        layout.setContentsMargins(4, 0, 4, 0)
        for widget in (self._note, *self.cards):
            layout.addWidget(widget)
        self.column.addWidget(scrolling(sheet), 1)
        workspace.inspection.changed.connect(self.refresh_if_shown)

    def _add_controls(self) -> None:
        for stage, label in enumerate(_STAGES):
            self._stages.addButton(QRadioButton(label), stage)
        self._stages.idClicked.connect(lambda stage: self.workspace.display.set(stage=stage))
        back, forward = QPushButton("‹ Back"), QPushButton("Next ›")
        back.setToolTip("The stage before (,)")
        forward.setToolTip("The next stage, and then the next step (.)")
        back.clicked.connect(lambda: self.workspace.step(-1))
        forward.clicked.connect(lambda: self.workspace.step(1))
        self.add_header(
            row(self._choice, *self._stages.buttons(), self._place, back, forward, stretched=4)
        )

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self.workspace.player.play(False)
            self.workspace.player.seek(max(self.workspace.player.index, 1))
            self.workspace.display.set(stage=PREDICT)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.workspace.display.set(stage=None)

    def refresh(self) -> None:
        inspection, stage = self.workspace.inspection.value, self.workspace.display.options.stage
        self._choice.refresh()
        self._stages.button(stage or 0).setChecked(True)
        self._place.setText(f"  k = {inspection.index}" if inspection else "")
        found = cards(inspection, stage or 0) if inspection else self.waiting_note
        note, shown = (found, []) if isinstance(found, str) else ("", found)
        self._note.setText(note)
        self._note.setVisible(bool(note))
        for index, view in enumerate(self.cards):
            view.setVisible(index < len(shown))
            if index < len(shown):
                view.show_card(shown[index])
