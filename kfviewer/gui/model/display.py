"""How the document is shown: choices that are not part of it and are not undone."""

from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from kfviewer.gui.drawing.theme import LIGHT, Theme
from kfviewer.gui.room.picture import MapView
from kfviewer.scene.materials import MATERIALS


@dataclass(frozen=True)
class Options:
    theme: Theme = LIGHT
    hidden: frozenset[str] = frozenset()
    whole_run: bool = False
    map_view: MapView | None = None
    map_height: float | None = None
    """Of the map of the vertical bound, if not the tag's."""
    focus: str = ""
    """The filter that the Consistency and Step tabs are about."""
    stage: int | None = None
    """Which part of a step is being inspected; None when none is."""
    tool: str = "select"
    selected: tuple[str, ...] = ()
    """The dotted keys of the selected antennas, waypoints and walls, the newest last."""
    is_gripped: bool = False
    """Whether those were only picked up to be moved. Else one antenna shows its residuals."""
    tints_by_error: bool = False
    shows_cdf: bool = False
    forward: str = ""
    """The key of the legend entry that the mouse is on."""
    enlarged: bool = False
    """Whether the tabs take the place of the room."""
    snap: bool = False
    new_wall_excess: float | None = MATERIALS["Brick"]


class Display(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.options = Options()

    def set(self, **changes: Any) -> None:
        if "tool" in changes:  # it works on the room, which must then be in view
            changes["enlarged"] = False
        if "selected" in changes:
            changes.setdefault("is_gripped", False)
        options = replace(self.options, **changes)
        if options != self.options:
            self.options = options
            self.changed.emit()

    def set_shown(self, key: str, shown: bool) -> None:
        self.set(hidden=self.options.hidden - {key} if shown else self.options.hidden | {key})
