"""The column that leads through a lesson: predict, try, and read why."""

from collections.abc import Mapping

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QMouseEvent
from PySide6.QtWidgets import (
    QButtonGroup,
    QHBoxLayout,
    QRadioButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from kfviewer.course.claims import filled
from kfviewer.course.lesson import MOST_CHOICES, Experiment, lesson_files
from kfviewer.gui.course.progress import Course
from kfviewer.gui.panels.layout import (
    button,
    button_for,
    close_button,
    heading,
    plain_label,
    row,
    scrolling,
)

_WIDTH = 38
"""In digits. Beside the settings, it leaves half of a window 1,280 pixels wide to the room."""
_NOT_BORNE_OUT = (
    "This run does not show what the lesson expects, perhaps because something else was changed "
    "too. Press Start Again, and change only what the task names."
)
_NOT_YET = "You now have {changes}. That does not complete the task yet."
_OTHER_STEP = "This part is about step {step}, and you have left it. Start Again takes you back."
_OUTDATED = "You have changed the run since. The numbers above are those of the finished task."


class Choice(QWidget):
    """A radio button whose text wraps."""

    def __init__(self) -> None:
        super().__init__()
        self.button, self.label = QRadioButton(), plain_label()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(6)
        layout.addWidget(self.button, 0, Qt.AlignmentFlag.AlignTop)
        layout.addWidget(self.label, 1)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.button.click()


class LessonPanel(QWidget):
    def __init__(self, course: Course, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._course, self._files, self._revealed = course, lesson_files(), 0
        self._place, self._title, self._introduction = plain_label(), heading(""), plain_label()
        self._title.setWordWrap(True)
        self._question, self.task, self.watch = plain_label(), plain_label(), plain_label()
        self.choices, self._group = [Choice() for _ in range(MOST_CHOICES)], QButtonGroup(self)
        for number, choice in enumerate(self.choices, 1):
            self._group.addButton(choice.button, number)
        self.verdict, self.explanation, self.remark = heading(""), plain_label(), plain_label()
        self.verdict.setWordWrap(True)
        self.show_me = button("Show Me", course.solve, "Does the task for you")
        self.again, self.next = (
            button_for(actions["lesson_again"]),
            button_for(actions["lesson_next"]),
        )
        self._expect, self._try = heading("What do you expect?"), heading("Try it")
        self._area = self._lay_out()
        self._group.idClicked.connect(course.predict)
        course.changed.connect(self._refresh)
        self.setProperty("manual_page", "teaching.md")
        self.hide()

    def _lay_out(self) -> QScrollArea:
        page = QWidget()
        lines = QVBoxLayout(page)
        lines.setContentsMargins(8, 0, 8, 6)
        for widget in (
            *(self._title, self._introduction, self._expect, self._question, *self.choices),
            *(self._try, self.task, self.show_me),
            *(self.verdict, self.explanation, self.watch, self.remark),
        ):
            lines.addWidget(widget)
        lines.setAlignment(self.show_me, Qt.AlignmentFlag.AlignLeft)
        for title in (self._expect, self._try, self.verdict):
            title.setContentsMargins(0, 8, 0, 0)
        lines.addStretch()
        area, layout = scrolling(page), QVBoxLayout(self)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        top = row(self._place, close_button(self._course.close, "Leave the course"), stretched=0)
        buttons = row(self.again, self.next)
        for bar in (top, buttons):
            bar.setContentsMargins(8, 2, 4, 2)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(top)
        layout.addWidget(area, 1)
        layout.addWidget(buttons)
        return area

    def _refresh(self) -> None:
        course = self._course
        self.setVisible(course.lesson is not None)
        if not (course.lesson and (experiment := course.experiment)):
            return
        self.setFixedWidth(min(self.fontMetrics().horizontalAdvance("0" * _WIDTH), 360))
        files, parts = self._files, len(course.lesson.experiment)
        number = files.index(course.path) + 1 if course.path in files else 0
        place = f"Lesson {number} of {len(files)}" if number else "Lesson"
        self._place.setText(f"{place}, part {course.index + 1} of {parts}" if parts > 1 else place)
        self._title.setText(course.lesson.title)
        self._introduction.setText(course.lesson.introduction)
        self._introduction.setVisible(course.index == 0 and bool(course.lesson.introduction))
        is_last = course.index == parts - 1
        goes_on = 0 < number < len(files)
        self.next.setText(
            "Next Part ›" if not is_last else "Next Lesson ›" if goes_on else "Finish"
        )
        self._show_prediction(experiment)
        self._show_outcome(experiment)
        self._scroll_to_what_is_new()

    def _show_prediction(self, experiment: Experiment) -> None:
        course = self._course
        self._question.setText(experiment.question)
        self._group.setExclusive(False)
        for number, choice in enumerate(self.choices, 1):
            text = experiment.choices[number - 1] if number <= len(experiment.choices) else ""
            choice.label.setText(text)
            choice.button.setAccessibleDescription(text)
            choice.button.setChecked(number == course.prediction)
            choice.button.setEnabled(course.explained is None)
            choice.setVisible(bool(text))
        self._group.setExclusive(True)
        self.task.setText(experiment.task)
        for widget in (self._try, self.task):
            widget.setVisible(course.prediction is not None)

    def _show_outcome(self, experiment: Experiment) -> None:
        course, explained, now = self._course, self._course.explained, self._course.numbers
        is_trying = course.prediction is not None and explained is None
        self.show_me.setVisible(is_trying and bool(experiment.solution))
        answer = experiment.choices[experiment.answer - 1]
        is_right = course.prediction == experiment.answer
        self.verdict.setText("You were right." if is_right else f"The answer was: {answer}")
        self.explanation.setText(filled(experiment.explanation, explained) if explained else "")
        is_watched = course.prediction is not None and now is not explained
        self.watch.setText(filled(experiment.watch, now) if now and is_watched else "")
        self.remark.setText(self._remark_on(experiment))
        self.verdict.setVisible(explained is not None)
        for label in (self.watch, self.explanation, self.remark):
            label.setVisible(bool(label.text()))

    def _remark_on(self, experiment: Experiment) -> str:
        """Why there is no explanation yet, or why it is not about what is on screen."""
        course, now = self._course, self._course.numbers
        if now is None or course.prediction is None:
            return ""
        if experiment.tab == "Step" and not course.is_at_its_step:
            return _OTHER_STEP.format(step=experiment.step)
        if course.explained:
            return _OUTDATED if now is not course.explained and experiment.changes_the_run else ""
        if experiment.is_done(now):
            return _NOT_BORNE_OUT
        return _NOT_YET.format(changes=course.changes) if course.changes else ""

    def _scroll_to_what_is_new(self) -> None:
        revealed = (self._course.prediction is not None) + (self._course.explained is not None)
        if revealed != self._revealed:
            self._revealed, bar = revealed, self._area.verticalScrollBar()
            newest = (self._title, self._try, self.verdict)[revealed]
            QTimer.singleShot(50, bar, lambda: bar.setValue(newest.y()))  # once it is laid out
