"""The commands of one window, wired together."""

from PySide6.QtWidgets import QWidget

from kfviewer.gui.commands.autosave import Autosave
from kfviewer.gui.commands.devices import DeviceCommands
from kfviewer.gui.commands.exports import ExportCommands
from kfviewer.gui.commands.files import FileCommands
from kfviewer.gui.commands.jobs import Jobs
from kfviewer.gui.commands.judging import JudgingCommands
from kfviewer.gui.commands.lessons import LessonCommands
from kfviewer.gui.commands.logs import LogCommands
from kfviewer.gui.commands.own_filters import OwnFilterCommands
from kfviewer.gui.commands.planning import PlanCommands
from kfviewer.gui.commands.studies import StudyCommands
from kfviewer.gui.commands.surveys import SurveyCommands
from kfviewer.gui.course.progress import Course
from kfviewer.gui.model.workspace import Workspace


class Commands:
    def __init__(self, window: QWidget, workspace: Workspace) -> None:
        self.jobs = Jobs(window, workspace.engine)
        self.surveys = SurveyCommands(window, workspace, self.jobs)
        self.logs = LogCommands(window, workspace, self.jobs, self.surveys.find_if_unplaced)
        self.plans = PlanCommands(window, workspace, self.jobs)
        self.studies = StudyCommands(window, workspace, self.jobs)
        self.judging = JudgingCommands(window, workspace, self.jobs)
        self.exports = ExportCommands(window, workspace, self.jobs)
        self.own_filters = OwnFilterCommands(window, workspace)
        self.course = Course(workspace)
        self.files = FileCommands(
            window, workspace, self.logs, self.plans, self.own_filters, self.course
        )
        self.lessons = LessonCommands(window, self.course, self.files)
        self.devices = DeviceCommands(window, workspace, self.files, self.logs)
        self.recovery = Autosave(window, workspace, self.files)
