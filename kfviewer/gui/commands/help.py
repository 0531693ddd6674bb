"""About, and the list of shortcuts."""

from collections.abc import Iterable

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout, QWidget

from kfviewer import __version__
from kfviewer.gui.commands.dialogs import inform, run_dialog

_ON_THE_CANVAS = (
    ("Move the selection by 10 cm, or else pan", "Arrow keys"),
    ("Move the selection by 1 cm", "Shift+Arrow keys"),
    ("Give up a drag, or go back to Select", "Esc"),
    ("Rename an antenna, or insert a waypoint", "Double-click"),
    ("Hide or show a track", "Click its legend entry"),
    ("Bring a track forward", "Point at its legend entry"),
    ("Colour the track by an antenna's residual", "Click the antenna"),
    ("Choose a span of the run", "Shift+drag on the timeline"),
    ("Sweep a setting", "Right-click its number"),
    ("Select several", "Drag a box, or Shift+click"),
    ("Pan with any tool", "Ctrl+drag, or right or middle button"),
    ("Zoom", "Wheel"),
)


def show_about(parent: QWidget) -> None:
    inform(
        parent,
        f"kfviewer {__version__}\nSee, tune and trust indoor tracking.\n\n"
        "After Mohamed Laaraiedh, “Implementation of Kalman Filter with Python Language”.\n\n"
        "MIT licence. Made with NumPy, SciPy, Numba, pyqtgraph and Qt for Python (LGPL).",
    )


def show_shortcuts(parent: QWidget, actions: Iterable[QAction]) -> None:
    native = QKeySequence.SequenceFormat.NativeText
    keyed = [(a.iconText(), a.shortcut().toString(native)) for a in actions if a.shortcuts()]
    rows = "".join(
        f"<tr><td>{what}</td><td><b>{keys}</b></td></tr>"
        for what, keys in (*_ON_THE_CANVAS, *keyed)
    )
    dialog, page = QDialog(parent), QTextBrowser()
    dialog.setWindowTitle("Shortcuts")
    page.setHtml(f"<table cellpadding=2 width=100%>{rows}</table>")
    close = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    close.rejected.connect(dialog.reject)
    layout = QVBoxLayout(dialog)
    layout.addWidget(page)
    layout.addWidget(close)
    dialog.resize(520, 560)
    run_dialog(dialog)
