"""Messages, questions and file choosers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLineEdit,
    QMessageBox,
    QVBoxLayout,
    QWidget,
)

from kfviewer.errors import InputError
from kfviewer.gui.panels.layout import Form, plain_label
from kfviewer.gui.system import SystemProblem
from kfviewer.progress import Cancelled

Button = QMessageBox.StandardButton


def commit_typing() -> None:
    """Apply a value that was typed without Enter, so that a command sees what the user does."""
    focus = QApplication.focusWidget()
    if isinstance(focus, QAbstractSpinBox):
        focus.interpretText()
    elif isinstance(focus, QLineEdit):  # a table's editor
        focus.clearFocus()


def tell(
    parent: QWidget | None,
    text: str,
    icon: QMessageBox.Icon = QMessageBox.Icon.Warning,
    buttons: Button = Button.Ok,
    details: str = "",
) -> Button:
    """Show plain text, and return the button that was pressed."""
    box = QMessageBox(icon, "kfviewer", "", buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setDetailedText(details)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return Button(run_dialog(box))


@contextmanager
def telling_failures(window: QWidget) -> Iterator[None]:
    """Bad input ends a command with its message, and a cancelled one just ends."""
    try:
        yield
    except (InputError, SystemProblem) as error:
        tell(window, str(error))
    except Cancelled:
        pass


def inform(parent: QWidget, text: str) -> None:
    tell(parent, text, QMessageBox.Icon.Information)


def ask(parent: QWidget, text: str, buttons: Button) -> Button:
    return tell(parent, text, QMessageBox.Icon.Question, buttons)


def confirm(parent: QWidget, text: str, yes: str, no: str, is_risky: bool = False) -> bool:
    """A question whose two buttons say what they do."""
    box = QMessageBox(QMessageBox.Icon.Question, "kfviewer", "", Button.Yes | Button.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.button(Button.Yes).setText(yes)
    box.button(Button.No).setText(no)
    box.setDefaultButton(Button.No if is_risky else Button.Yes)
    return run_dialog(box) == Button.Yes


def choose_one(parent: QWidget, text: str, choices: Sequence[str]) -> str:
    """Raises `Cancelled` if none is chosen."""
    dialog, box = FormDialog(parent, "kfviewer", "OK"), QComboBox()
    box.addItems(list(choices))
    dialog.form.add_wide(plain_label(text), box)
    if not run_dialog(dialog):
        raise Cancelled
    return box.currentText()


def run_dialog(dialog: QDialog) -> int:
    """Its widgets can be read until control returns to the event loop."""
    try:
        return dialog.exec()
    finally:
        dialog.deleteLater()


def choose_file(parent: QWidget, title: str, kinds: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, _last_folder(), f"{kinds};;All files (*)")
    return _remembered(name)


def choose_files(parent: QWidget, title: str, kinds: str) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(
        parent, title, _last_folder(), f"{kinds};;All files (*)"
    )
    return list(filter(None, map(_remembered, names)))


def choose_folder(parent: QWidget, title: str) -> Path | None:
    return _remembered(QFileDialog.getExistingDirectory(parent, title, _last_folder()))


def choose_target(
    parent: QWidget, title: str, suggestion: str, kind: str | Mapping[str, str]
) -> Path | None:
    """`kind` names the suggestion's format, or several formats by their endings.

    The chosen format's ending is added to a name that is typed without one.
    """
    kinds = {Path(suggestion).suffix: kind} if isinstance(kind, str) else kind
    endings = {f"{name} (*{ending})": ending for ending, name in kinds.items()}
    dialog = QFileDialog(parent, title, _last_folder(), ";;".join(endings))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(endings.get(chosen, "")))
    dialog.selectFile(suggestion)
    path = _remembered(dialog.selectedFiles()[0]) if run_dialog(dialog) else None
    if path is None or path.suffix[1:].isalpha():
        return path
    path = path.with_name(f"{path.name}.{dialog.defaultSuffix()}")  # as for "room v1.2"
    question = f"{path.name} exists already. Replace it?"
    return (
        None
        if path.exists() and ask(parent, question, Button.Yes | Button.No) != Button.Yes
        else path
    )


def _last_folder() -> str:
    return str(QSettings().value("folder", str(Path.cwd())))


def _remembered(name: str) -> Path | None:
    if name:
        QSettings().setValue("folder", str(Path(name).parent))
    return Path(name) if name else None


class FormDialog(QDialog):
    """A form with Cancel and one button that accepts."""

    def __init__(self, parent: QWidget, title: str, verb: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(400)
        self.form = Form()
        self.form.rows.setVerticalSpacing(8)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        accept = self.buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.column = QVBoxLayout(self)
        self.column.addWidget(self.form)
        self.column.addWidget(self.buttons)
        accept.setDefault(True)

    def showEvent(self, event: QShowEvent) -> None:
        """The buttons were made first, but the keyboard should start in the form."""
        fields = [
            w for w in self.form.findChildren(QWidget) if w.focusPolicy() & Qt.FocusPolicy.TabFocus
        ]
        fields = [field for field in fields if not field.focusProxy() and field.window() is self]
        for first, second in pairwise([*fields, *self.buttons.buttons()]):
            self.setTabOrder(first, second)
        if fields and self.focusWidget() not in fields:
            fields[0].setFocus(Qt.FocusReason.TabFocusReason)
        super().showEvent(event)
