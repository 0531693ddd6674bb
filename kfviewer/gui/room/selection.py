"""Edits to the selected antenna, waypoint or wall, by mouse or by key."""

from PySide6.QtWidgets import QInputDialog, QWidget

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.room import hits
from kfviewer.gui.room.tools import Pointer
from kfviewer.scene import edits
from kfviewer.scene.scenario import Antenna, Point, Scenario, Wall


def item_of(grip: str) -> str:
    """The key of the whole thing, for a grip that may be one end of a wall."""
    return grip.removesuffix(".start").removesuffix(".end")


def noun(key: str) -> str:
    return {"antennas": "antenna", "path": "waypoint", "walls": "wall"}[key.split(".")[0]]


def anchor_of(scenario: Scenario, key: str) -> Point:
    item = edits.value_at(scenario, key)
    x, y = (
        item.start
        if isinstance(item, Wall)
        else (item.x, item.y)
        if isinstance(item, Antenna)
        else item
    )
    return x, y


def moved(scenario: Scenario, key: str, to: Point) -> Scenario:
    """With the thing's anchor at a new place."""
    item = edits.value_at(scenario, key)
    if isinstance(item, Antenna):
        return edits.with_value(scenario, key, item.changed(x=to[0], y=to[1]))
    if isinstance(item, Wall):
        end = (round(item.end[axis] + to[axis] - item.start[axis], 6) for axis in range(2))
        return edits.with_value(scenario, key, item.changed(start=to, end=tuple(end)))
    return edits.with_value(scenario, key, to)


def dragged(scenario: Scenario, grip: str, pointer: Pointer) -> Scenario:
    """With the grip under the pointer, snapped as its kind is."""
    to, key = pointer.snapped, item_of(grip)
    if key != grip:
        wall = edits.value_at(scenario, key)
        other = wall.end if grip.endswith("start") else wall.start
        to = hits.wall_snap(scenario, to, pointer.reach, key, other)
    return moved(scenario, grip, to)


class Selection:
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        self._document, self._display = workspace.document, workspace.display
        self._parent = parent

    @property
    def key(self) -> str:
        """Empty if nothing is selected, or if undo has taken it away."""
        key = self._display.options.selected
        return key if key and edits.value_at(self._document.scenario, key) is not None else ""

    @property
    def antenna(self) -> Antenna | None:
        item = edits.value_at(self._document.scenario, self.key) if self.key else None
        return item if isinstance(item, Antenna) else None

    def delete(self) -> None:
        # In mid-drag the mouse would be left holding the next in the list.
        if (key := self.key) and not self._document.is_in_gesture:
            self._display.set(selected="")
            self._document.edit(f"Delete {noun(key)}", lambda s: edits.without(s, key))

    def rename(self) -> None:
        if antenna := self.antenna:
            key = f"{self.key}.name"
            name, accepted = QInputDialog.getText(
                self._parent, "Rename Antenna", "Name:", text=antenna.name
            )
            if accepted:
                self._document.set("Rename antenna", key, name.strip())

    def toggle_pin(self) -> None:
        if antenna := self.antenna:
            self._document.set("Pin antenna", f"{self.key}.pinned", not antenna.pinned)

    def nudge(self, dx: float, dy: float) -> None:
        if key := self.key:
            x, y = anchor_of(self._document.scenario, key)
            to = round(x + dx, 6), round(y + dy, 6)
            self._document.edit(f"Move {noun(key)}", lambda scenario: moved(scenario, key, to))

    def advance(self, step: int) -> None:
        """Select the next thing, or with -1 the one before."""
        scenario = self._document.scenario
        lists = ("antennas", "path.points", "walls")
        shown = [name for name in lists if name != "path.points" or self._document.is_simulated]
        keys = [f"{name}.{i}" for name in shown for i in range(len(edits.value_at(scenario, name)))]
        if keys:
            now = keys.index(self.key) if self.key in keys else -1 if step > 0 else 0
            self._display.set(selected=keys[(now + step) % len(keys)])
