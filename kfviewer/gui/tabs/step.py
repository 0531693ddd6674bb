"""The step inspector: predict, measure, update."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QHideEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import (
    QButtonGroup,
    QPushButton,
    QRadioButton,
    QSizePolicy,
    QWidget,
)

from kfviewer.estimation.data.explanation import KalmanStep
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import button_for, plain_label, row, scrolling
from kfviewer.gui.room.paint_step import PREDICT
from kfviewer.gui.tabs.step_cards import Card, cards
from kfviewer.gui.tabs.tab import OWN_COVARIANCE, FilterChoice, Tab
from kfviewer.gui.tabs.typeset import Equation

_STAGES = ("Predict", "Measure", "Update")
_GAP, _NARROWEST = 16, 112


class CardView(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.equation, self.sentence = Equation(), plain_label()
        self.equation.setParent(self)
        self.sentence.setParent(self)
        self.sentence.setAlignment(Qt.AlignmentFlag.AlignTop)

    def show_card(self, card: Card) -> None:
        self.equation.show_equation(card.formula, card.value)
        self.sentence.setText(card.sentence)
        width, top = max(self.equation.width(), _NARROWEST), self.equation.height()
        self.sentence.setGeometry(0, top, width, self.sentence.heightForWidth(width))
        self.resize(width, top + self.sentence.height())


class Sheet(QWidget):
    """Cards in lines, like words."""

    def __init__(self) -> None:
        super().__init__()
        self.cards: list[CardView] = []

    def show_cards(self, cards: list[Card]) -> None:
        self.cards += [CardView(self) for _ in cards[len(self.cards) :]]
        for index, view in enumerate(self.cards):
            view.setVisible(index < len(cards))
            if index < len(cards):
                view.show_card(cards[index])
        self._flow()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._flow()

    def _flow(self) -> None:
        shown = [view for view in self.cards if not view.isHidden()]
        x, y, bottom = _GAP // 2, 0, 0
        for view in shown:
            if x > _GAP and x + view.width() > self.width():
                x, y = _GAP // 2, bottom + _GAP // 2
            view.move(x, y)
            x, bottom = x + view.width() + _GAP, max(bottom, y + view.height())
        self.setMinimumSize(max((view.width() + _GAP for view in shown), default=0), bottom)


class StepTab(Tab):
    figure = "room"

    def __init__(self, workspace: Workspace, enlarge: QAction) -> None:
        super().__init__(workspace)
        self.sheet, self._choice, self._stages = (
            Sheet(),
            FilterChoice(workspace),
            QButtonGroup(self),
        )
        self._place, self._note = plain_label(wraps=False), plain_label()
        self._place.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._place.setToolTip(
            "Mohamed Laaraiedh, “Implementation of Kalman Filter with Python Language”"
        )
        self._note.setMargin(8)
        self._enlarge = button_for(enlarge)
        self.equations = QWidget(self)
        self.equations.hide()
        self._add_controls()
        self.column.addWidget(self._note)
        self.column.addWidget(scrolling(self.sheet), 1)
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
            row(
                self._choice,
                *self._stages.buttons(),
                self._place,
                back,
                forward,
                self._enlarge,
                stretched=4,
            )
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
        is_enlarged = self.workspace.display.options.enlarged
        self._enlarge.setText("Back to the Room" if is_enlarged else "Enlarge")
        self._stages.button(stage or 0).setChecked(True)
        whose = "; equation numbers are Laaraiedh's" * bool(
            inspection and isinstance(inspection.step, KalmanStep)
        )
        self._place.setText(f"k = {inspection.index}{whose}" if inspection else "")
        found = cards(inspection, stage or 0) if inspection else self.waiting_note
        note, shown = (found, []) if isinstance(found, str) else ("", found)
        if shown and inspection and inspection.run.tracks[inspection.name].lasting is not None:
            note = OWN_COVARIANCE
        self._note.setText(note)
        self._note.setVisible(bool(note))
        self.sheet.show_cards(shown)
