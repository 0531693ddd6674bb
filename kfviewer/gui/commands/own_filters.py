"""The user's own filter files: making one, loading it, and running it again when it is saved."""

from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from kfviewer.errors import InputError
from kfviewer.estimation.custom.files import LOADED, load_filter
from kfviewer.files import replacing
from kfviewer.gui.commands.dialogs import choose_file, choose_one, choose_target, confirm
from kfviewer.gui.model.workspace import Workspace
from kfviewer.pipeline.door import own_name
from kfviewer.scene.examples import resource

TEMPLATES = {
    "Twenty-line template": "template",
    "Kalman filter": "kalman",
    "Extended Kalman filter": "extended",
    "Unscented Kalman filter": "unscented",
    "Particle filter": "particle",
}
_LOOK_MILLISECONDS = 250


class OwnFilterCommands(QObject):
    """Consent lasts while the document is open."""

    sweep_wanted = Signal(object)
    """Of the `Setting` of a filter's parameter."""

    def __init__(self, window: QWidget, workspace: Workspace) -> None:
        super().__init__(window)
        self._window, self._workspace, self._document = window, workspace, workspace.document
        # Many editors save by replacing the file, which a watcher of the file would lose.
        self._timer = QTimer(self, interval=_LOOK_MILLISECONDS)
        self._timer.timeout.connect(self._reload)
        self.sweep_wanted.connect(workspace.sweep_wanted)
        self._document.replaced.connect(LOADED.clear)

    def new(self) -> None:
        question = "Your filter starts as a copy of one of these, which you then edit:"
        name = TEMPLATES[choose_one(self._window, question, list(TEMPLATES))]
        offered = f"my_{name.replace('template', 'filter')}.py"
        if path := choose_target(self._window, "New Filter", offered, "Python"):
            source = resource("filters", f"{name}.py").read_bytes()
            with replacing(path) as file:
                file.write(source)
            self.add(path)

    def load(self) -> None:
        if path := choose_file(self._window, "Load Filter", "Python (*.py)"):
            self.add(path)

    def offer(self, path: Path) -> None:
        """For a file that was only dropped or opened."""
        if self._agrees([str(path)]):
            self.add(path)

    def offer_named(self) -> None:
        """Those of a scenario that has just been opened."""
        if (paths := self._document.scenario.filter.files) and self._agrees(list(paths)):
            for path in paths:
                self.set_running(path, True)

    def add(self, path: Path) -> None:
        """It takes the place of any other of its name."""
        name = load_filter(path.absolute()).path
        old = self._document.scenario.filter.files or ()
        files = (*(one for one in old if own_name(one) != own_name(name)), name)
        if self._document.set("Load filter", "filter.files", files):
            self.set_running(name, True)
            self._workspace.hinted.emit(
                f"Edit {name} in any editor and save it: the track follows."
            )

    def remove(self, path: str) -> None:
        files = tuple(one for one in self._document.scenario.filter.files or () if one != path)
        self._document.set("Remove filter", "filter.files", files or None)

    def set_running(self, path: str, is_on: bool) -> None:
        try:
            load_filter(Path(path)) if is_on else LOADED.pop(path, None)
        except InputError as error:
            self._workspace.told.emit(str(error))
        if path in LOADED:  # it is the one that the user now wants to judge
            self._workspace.display.set(focus=own_name(path))
        self._timer.start()
        self._document.changed.emit()

    def _agrees(self, paths: list[str]) -> bool:
        question = (
            "A filter file is a Python program, and can do whatever you can on this computer. "
            "Run it only if you trust it.\n\n" + "\n".join(paths)
        )
        return confirm(self._window, question, "Run It", "Do Not Run", is_risky=True)

    def _reload(self) -> None:
        before = dict(LOADED)
        for path in before:
            with suppress(InputError):  # it is gone for a moment while it is saved
                load_filter(Path(path))
        if before != LOADED:
            self._document.changed.emit()
        elif not before:
            self._timer.stop()
