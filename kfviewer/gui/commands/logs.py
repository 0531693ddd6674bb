"""Opening logs, and the antenna and truth files that go with them."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from kfviewer.analysis.opening import (
    Measurements,
    link_to,
    read_linked,
    scenario_for_real_ranges,
    with_antennas_file,
    with_own_places,
)
from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.gui.commands.dialogs import choose_file, run_dialog, tell
from kfviewer.gui.commands.jobs import Jobs
from kfviewer.gui.commands.log_dialog import LogDialog
from kfviewer.gui.workspace import Workspace
from kfviewer.progress import Cancelled
from kfviewer.scene.scenario import LogLink, Scenario
from kfviewer.sources.logs import preview_log
from kfviewer.sources.placed_log import unplaced

TABLES = "*.csv *.tsv *.txt *.xlsx"
LOGS = f"{TABLES} *.log *.jsonl"


class LogCommands:
    def __init__(self, window: QWidget, workspace: Workspace, jobs: Jobs) -> None:
        self._window, self._workspace, self._jobs = window, workspace, jobs
        self._document = workspace.document

    def load(self, path: Path) -> tuple[Scenario, Measurements]:
        """A log as a new document. It takes the open antennas if they are just the log's."""
        current = self._document.scenario
        link, measurements = self.read(Scenario(), link_to(path.absolute()))
        scenario, log = scenario_for_real_ranges(link), measurements.log
        if self._document.is_own_site and not log.positions and not unplaced(log.names, current):
            kept = ("room", "antennas", "tag_height", "walls", "floor_plan")
            scenario = scenario.changed(**{key: getattr(current, key) for key in kept})
            self._workspace.reported.emit(f"Using the antennas of “{self._document.name}”.")
        return with_own_places(scenario, log.positions, path), measurements

    def load_linked(self, scenario: Scenario) -> tuple[Scenario, Measurements | None]:
        """A scenario still opens when its log has gone, so that the link can be mended."""
        if scenario.log is None:
            return scenario, None
        try:
            link, measurements = self.read(scenario, scenario.log)
        except InputError as error:
            truth = scenario.log.truth
            lacks_truth = truth is not None and str(error).startswith(truth)
            tell(
                self._window,
                f"It opens without its {'truth' if lacks_truth else 'log'}.\n\n{error}",
            )
            if lacks_truth:
                return self.load_linked(scenario.changed(log=scenario.log.changed(truth=None)))
            return scenario, None
        return scenario.changed(log=link), measurements

    def read(self, scenario: Scenario, link: LogLink) -> tuple[LogLink, Measurements]:
        """Read a log, asking about whatever is ambiguous. The link returned holds the answers."""
        try:
            return link, self._jobs.run(
                "Reading", lambda report: read_linked(scenario, link, report)
            )
        except AmbiguousInputError as question:
            return self.read(scenario, self._ask(link, question))

    def change_options(self) -> None:
        if link := self._document.scenario.log:
            self._relink("Change log options", self._ask(link, None))

    def link_to_log(self) -> None:
        if path := choose_file(self._window, "Link to Log", f"Logs ({LOGS})"):
            self.link(path)

    def link(self, path: Path) -> None:
        """Track a log with the open antennas and settings."""
        old = self._document.scenario.log
        # A link that could not be read is being mended, and keeps its truth and options.
        is_moved = old is not None and self._document.measurements is None
        new = old.changed(path=str(path)) if old and is_moved else link_to(path)
        has_truth = new.truth is not None and Path(new.truth).exists()
        self._relink("Link to log", new if has_truth else new.changed(truth=None))

    def add_truth(self, path: Path | None = None) -> None:
        link = self._document.scenario.log
        if link and (path := path or choose_file(self._window, "Add Truth", f"Tables ({TABLES})")):
            self._relink("Add truth", link.changed(truth=str(path.absolute())))

    def import_antennas(self, path: Path | None = None) -> None:
        kinds = f"Tables and scenarios ({TABLES} *.json)"
        if path := path or choose_file(self._window, "Import Antennas", kinds):
            placed = with_antennas_file(self._document.scenario, path)
            self._document.edit("Import antennas", lambda _: placed)

    def _relink(self, label: str, link: LogLink) -> None:
        scenario = self._document.for_real_ranges()
        link, measurements = self.read(scenario, link)
        linked = with_own_places(scenario.changed(log=link), measurements.log.positions, link.path)
        self._document.logs[link] = measurements
        self._document.change_source(label, linked)
        self._document.changed.emit()  # the same link may now hold other ranges

    def _reading(self) -> str:
        if (measurements := self._document.measurements) is None:
            return "The first rows of the log:"
        log = measurements.log
        return f"Read as {log.format}: {len(log.ranges):,} ranges from {', '.join(log.names)}."

    def _ask(self, link: LogLink, question: AmbiguousInputError | None) -> LogLink:
        path = Path(link.path)
        preview = self._jobs.run("Reading", lambda _: preview_log(path, link.options))
        dialog = LogDialog(self._window, path, preview, link.options, question, self._reading())
        if not run_dialog(dialog):
            raise Cancelled
        return link.changed(options=dialog.options)
