"""Keeping a copy of unsaved work, and offering it back after a crash."""

import json
import uuid
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QStandardPaths, QTimer
from PySide6.QtWidgets import QWidget

from kfviewer.errors import InputError
from kfviewer.gui.commands.dialogs import Button, ask
from kfviewer.gui.commands.files import FileCommands
from kfviewer.gui.model.workspace import Workspace
from kfviewer.scene.scenario import Scenario
from kfviewer.scene.storage import save_scenario
from kfviewer.sources.scenarios import load_scenario

_DELAY_MILLISECONDS = 1000


def _folder() -> Path:
    location = QStandardPaths.StandardLocation.AppLocalDataLocation
    return Path(QStandardPaths.writableLocation(location)) / "recovery"


def _lock_for(copy: Path) -> QLockFile:
    """Held while its window lives. Qt takes over the lock of a process that has died."""
    lock = QLockFile(str(copy.with_suffix(".lock")))
    lock.setStaleLockTime(0)
    return lock


def _remove(copy: Path) -> None:
    with suppress(OSError):
        copy.unlink(missing_ok=True)
        copy.with_suffix(".origin").unlink(missing_ok=True)


class Autosave(QObject):
    def __init__(self, window: QWidget, workspace: Workspace, files: FileCommands) -> None:
        super().__init__(window)
        self._window, self._document, self._files = window, workspace.document, files
        self._copy = _folder() / f"{uuid.uuid4().hex}.json"
        self._lock, self._lane = _lock_for(self._copy), workspace.engine.add_lane("recovery")
        self._kept: Scenario | None = None
        self._timer = QTimer(self, interval=_DELAY_MILLISECONDS)
        self._timer.timeout.connect(self._keep)
        self._timer.start()

    def offer(self) -> None:
        """Ask about the work that a window left when it died. Further copies wait their turn."""
        for copy in sorted(_folder().glob("*.json")):
            lock = _lock_for(copy)
            if copy != self._copy and lock.tryLock(0):
                try:
                    if self._offer_copy(copy):
                        return
                finally:
                    lock.unlock()

    def close(self) -> None:
        """Call after the lanes have stopped, when the work is saved or knowingly dropped."""
        self._timer.stop()
        _remove(self._copy)
        self._lock.unlock()

    def _offer_copy(self, copy: Path) -> bool:
        origin = None
        with suppress(OSError, ValueError, TypeError):
            origin = Path(json.loads(copy.with_suffix(".origin").read_text()))
        name = f" to “{origin.name}”" if origin else ""
        question = f"kfviewer did not close properly, and there were unsaved changes{name}."
        buttons = Button.Open | Button.Discard | Button.Cancel
        answer = ask(self._window, f"{question} Open them again?", buttons)
        if answer == Button.Open:
            self._files.restore(scenario := load_scenario(copy), origin)
            self._document.history.resetClean()
            self._write(scenario, origin)
        if answer != Button.Cancel:
            _remove(copy)
        return answer != Button.Discard

    def _keep(self) -> None:
        scenario = self._document.scenario if self._document.is_modified else None
        if scenario is not self._kept:
            self._kept, origin = scenario, self._document.path
            self._lane.submit(lambda _: self._write(scenario, origin), lambda _: None)

    def _write(self, scenario: Scenario | None, origin: Path | None) -> None:
        if scenario is None:
            _remove(self._copy)
            return
        # Without a writable home there is no copy, which is no reason to disturb the work.
        with suppress(OSError, InputError):
            self._copy.parent.mkdir(parents=True, exist_ok=True)
            if self._lock.isLocked() or self._lock.tryLock(0):
                note = json.dumps(origin and str(origin.absolute()))
                self._copy.with_suffix(".origin").write_text(note)
                save_scenario(scenario, self._copy)
