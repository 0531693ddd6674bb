"""Where the student is in a lesson, and whether the run on screen completes its task."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from kfviewer.course.claims import Numbers
from kfviewer.course.figures import Outcome
from kfviewer.course.lesson import Experiment, Lesson, changed_by
from kfviewer.gui.model.engine import Derived
from kfviewer.gui.model.results import PartialResult, completed, quick_result
from kfviewer.gui.model.workspace import Workspace
from kfviewer.pipeline.calibration import NOTHING
from kfviewer.progress import Progress
from kfviewer.scene.differences import describe_difference
from kfviewer.scene.scenario import Scenario


class Course(QObject):
    """A lesson stays open until it is closed, or another document takes its place."""

    changed = Signal()
    began = Signal()
    """An experiment has put its scenario into the document."""
    closed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace, self._document = workspace, workspace.document
        self.lesson: Lesson | None = None
        self.path: Path | None = None
        self.index = 0
        """Which of the lesson's experiments is under way."""
        self.prediction: int | None = None
        """The choice that the student has made, counted from 1."""
        self.explained: Numbers | None = None
        """The numbers of the newest run that has completed the task and borne out the claims."""
        self._before: Derived[PartialResult] = Derived(workspace.engine, "lesson's start")
        self._numbers: Derived[Numbers] = Derived(workspace.engine, "lesson", yields=True)
        self._is_beginning = self._is_pinned = False
        for source in (self._before, workspace.engine, workspace.display):
            source.changed.connect(self._look)
        workspace.player.moved.connect(self._look)
        self._numbers.changed.connect(self._judge)
        self._document.replaced.connect(self._give_way)

    @property
    def experiment(self) -> Experiment | None:
        return self.lesson.experiment[self.index] if self.lesson else None

    @property
    def numbers(self) -> Numbers | None:
        """Those of the run on screen, once they are worked out."""
        return self._numbers.value

    @property
    def is_at_its_step(self) -> bool:
        """Whether the playhead is on the step that the experiment is about."""
        return self.experiment is not None and self._workspace.player.index == self.experiment.step

    @property
    def changes(self) -> str:
        """What the student has changed so far, in a few words."""
        before = self._before.value
        return describe_difference(self._document.scenario, before.scenario) if before else ""

    @property
    def holds_no_work(self) -> bool:
        """Whether the document is only a lesson's scene, which needs no saving."""
        return bool(self.lesson) and self._document.path is None and self._document.is_simulated

    def begin(self, lesson: Lesson, path: Path | None, index: int = 0) -> None:
        """Start one of a lesson's experiments afresh."""
        start = lesson.start_of(lesson.experiment[index])
        self.lesson, self.path, self.index = lesson, path, index
        self.prediction, self.explained, self._is_pinned = None, None, False
        self._is_beginning = True
        try:
            self._document.replace(start)
        finally:
            self._is_beginning = False
        self._before.request(_run_of, start)
        self.began.emit()
        self.changed.emit()

    def predict(self, choice: int) -> None:
        self.prediction = choice
        self._look()
        self._judge()

    def solve(self) -> None:
        """Do the task for the student, as one undo step."""
        if not (self.lesson and (experiment := self.experiment)):
            return
        solved = changed_by(self.lesson.start_of(experiment), experiment.solution)
        self._document.edit("Show me", lambda _: solved)

    def close(self) -> None:
        if self.lesson:
            if self.holds_no_work:
                self._document.history.setClean()
            self.lesson = self.path = None
            self._before.clear()
            self._numbers.clear()
            self.closed.emit()
            self.changed.emit()

    def _give_way(self) -> None:
        if not self._is_beginning:
            self.close()

    def _look(self) -> None:
        workspace, before, experiment = self._workspace, self._before.value, self.experiment
        if not (experiment and before and (after := workspace.engine.results)) or after.pending:
            return
        if (
            self.prediction
            and experiment.pin
            and experiment.changes_the_run
            and not self._is_pinned
        ):
            self._is_pinned = True
            workspace.pins.add(before, workspace.display.options.hidden)
        stage = workspace.display.options.stage if self.is_at_its_step else None
        self._numbers.request(
            _numbers, experiment, before, after, 0 if stage is None else stage + 1
        )

    def _judge(self) -> None:
        experiment, numbers = self.experiment, self.numbers
        if not (experiment and self.prediction):
            return
        if numbers and experiment.is_done(numbers) and experiment.is_borne_out(numbers):
            self.explained = numbers
        self.changed.emit()


def _run_of(scenario: Scenario, progress: Progress) -> PartialResult:
    quick = quick_result(scenario, None, scenario.path.name, None, NOTHING, progress)
    return completed(quick, progress)


def _numbers(
    experiment: Experiment, before: PartialResult, after: PartialResult, stage: int, _: Progress
) -> Numbers:
    return experiment.numbers(
        Outcome(before.scenario, before.run), Outcome(after.scenario, after.run), stage
    )
