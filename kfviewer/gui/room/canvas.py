"""The room on the screen: it shows the workspace's picture and hands the mouse to the tools."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QContextMenuEvent, QFocusEvent, QKeyEvent, QMouseEvent, QPaintEvent

from kfviewer.gui.drawing.plot_view import PlotView
from kfviewer.gui.model.lane import NOT_PAINTING
from kfviewer.gui.model.throttle import FRAME_DUE
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.room import hits
from kfviewer.gui.room.notices import Notices, Prompt
from kfviewer.gui.room.room_plot import RoomPlot
from kfviewer.gui.room.selection import Selection, anchor_of, dragged, item_of, noun
from kfviewer.gui.room.toolbox import TOOLS
from kfviewer.gui.room.tools import Pointer, Tool
from kfviewer.scene.edits import value_at

_DRAG_THRESHOLD = 4
_WAIT_MILLISECONDS = 25
_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


@dataclass
class _Press:
    position: QPointF
    pointer: Pointer
    grip: str
    pans: bool
    offset: complex = 0j
    """From the mouse to the anchor of what it holds, so that nothing jumps on being gripped."""
    has_moved: bool = False
    was_selected: bool = False


class Canvas(PlotView):
    hovered = Signal(object)
    """The point under the mouse, or None when it has left."""
    menu_wanted = Signal(object, object)
    """Where on the screen, and the `Pointer` if the mouse asked."""

    def __init__(self, workspace: Workspace) -> None:
        self.plot = RoomPlot()
        self._press: _Press | None = None
        self._fits = True
        """Whether the view still follows the content, as it does until the user moves it."""
        self._is_handled = False
        """Whether the user has aimed at it since it was fitted, and so relies on where it is."""
        super().__init__(self.plot, "Room")
        self._workspace, self.selection = workspace, Selection(workspace, self)
        self._tools = {name: kind(workspace) for name, kind in TOOLS.items()}
        self._notices = Notices(workspace, self)
        self.prompt = Prompt(workspace, self)
        self._notices.diagnosed.connect(self._follow_content)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._deadline = QTimer(self, singleShot=True, interval=_WAIT_MILLISECONDS)
        self._deadline.timeout.connect(self._show)
        self.setMinimumSize(280, 120)
        self.plot.box.sigRangeChangedManually.connect(self._keep_view)
        self.plot.box.sigResized.connect(self._follow)
        self.plot.box.sigRangeChanged.connect(self._note_view)
        workspace.picture_changed.connect(self._show_soon)
        workspace.document.replaced.connect(self._start_over)
        workspace.document.dragged.connect(FRAME_DUE.set)
        workspace.document.gesture_ended.connect(FRAME_DUE.clear)

    @property
    def tool(self) -> Tool:
        return self._tools[self._workspace.display.options.tool]

    def fit(self) -> None:
        self._fits, self._is_handled = True, False
        self._follow()

    def zoom(self, factor: float) -> None:
        self._keep_view()
        self.plot.box.scaleBy((1 / factor, 1 / factor))

    def _note_view(self) -> None:
        self._workspace.view = np.transpose(self.plot.box.viewRange())

    def _keep_view(self) -> None:
        self._fits = False

    def _follow(self) -> None:
        # The floor must not slide under something that is being dragged or drawn.
        if self._fits and self._press is None and not self.tool.is_running:
            self.plot.fit(min(self._notices.covered, self.plot.frame.height / 3))

    def _start_over(self) -> None:
        self._abandon()
        self._fits, self._is_handled = True, False

    def _follow_content(self) -> None:
        if not self._is_handled:
            self._follow()

    def _show_soon(self) -> None:
        """An edit and its results come moments apart; one frame for both is twice as quick."""
        if not (self._workspace.engine.is_behind or self._workspace.accuracy.is_behind):
            self._show()
        elif not self._deadline.isActive():
            self._deadline.start()

    def _show(self) -> None:
        self._deadline.stop()
        old, picture = self.plot.picture, self._workspace.picture()
        for tool in self._tools.values():
            tool.stroke = tool.stroke if tool is self.tool else []
        self.set_theme(picture.theme)
        # A drag changes all of a track, and not only the part that has been played.
        self.plot.is_hurried = self._workspace.document.is_in_gesture
        whole_run = picture.whole_run or self._workspace.document.is_in_gesture
        self.plot.show_picture(
            replace(picture, stroke=tuple(self.tool.stroke), whole_run=whole_run)
        )
        self._fits |= bool(old.inspection) != bool(picture.inspection)
        if old.scenario.room != picture.scenario.room or old.inspection is not picture.inspection:
            self._follow()
        elif old.run is not picture.run and not (
            old.run and picture.run and picture.run.recording.simulated
        ):
            self._follow_content()

    def _pointer(self, event: QMouseEvent) -> Pointer:
        frame = self.plot.frame
        pixel = 1 / frame.scale[0]
        grid = 10.0 ** math.floor(math.log10(pixel))
        if self._workspace.display.options.snap:
            spacing = self.plot.tick_spacings(frame)[0]
            grid = spacing / {"1": 2, "2": 4, "5": 5}[f"{spacing:e}"[0]]
        shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        return Pointer(self.point_at(event.position()), hits.REACH * pixel, grid, shift)

    def paintEvent(self, event: QPaintEvent) -> None:
        NOT_PAINTING.clear()
        try:
            super().paintEvent(event)
        finally:
            NOT_PAINTING.set()
        if not self._workspace.engine.is_behind:
            FRAME_DUE.clear()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        is_left, display = event.button() == Qt.MouseButton.LeftButton, self._workspace.display
        if self.tool.is_running:
            self.tool.stop()
        elif key := self.plot.legend.key_at(self.mapToScene(event.position().toPoint())):
            display.set_shown(key, key in display.options.hidden)
        elif self.is_over_data(event.position()) and self._press is None:
            pointer = self._pointer(event)
            pans = not is_left or bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
            grip = "" if pans else self.tool.grip_at(pointer)
            press = _Press(event.position(), pointer, grip, pans or (self.tool.pans and not grip))
            self._press, self._is_handled = press, True
            if grip:
                anchor = anchor_of(self._workspace.document.scenario, grip)
                press.offset = complex(*anchor) - complex(*pointer.at)
                press.was_selected = item_of(grip) in self.selection.keys
                adds = pointer.shift or press.was_selected
                self.selection.select(item_of(grip), adds, is_for_a_drag=True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        pointer, press = self._pointer(event), self._press
        self.hovered.emit(pointer.at if self.is_over_data(event.position()) else None)
        if self.tool.is_running:
            self.tool.hover(pointer)
        elif press is None:
            self._hover(event, pointer)
        elif press.has_moved:
            self._drag(press, pointer)
        elif (event.position() - press.position).manhattanLength() >= _DRAG_THRESHOLD:
            press.has_moved = True
            if press.grip and item_of(press.grip) not in self.selection.keys:
                self._press = None  # it was deleted between the press and the first move
                return
            if press.grip:
                label = f"Move {noun(*self.selection.keys)}"
                self._workspace.document.begin_gesture(label, on_canvas=True)
            self._drag(press, pointer)

    def _hover(self, event: QMouseEvent, pointer: Pointer) -> None:
        shape = Qt.CursorShape
        free = shape.ArrowCursor if self.tool is self._tools["select"] else shape.CrossCursor
        if key := self.plot.legend.key_at(self.mapToScene(event.position().toPoint())):
            free = shape.PointingHandCursor
        self._workspace.display.set(forward=key)
        self.viewport().setCursor(shape.SizeAllCursor if self.tool.grip_at(pointer) else free)
        if self.tool.stroke:
            self.tool.hover(pointer)
            self._show()

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)
        self._workspace.display.set(forward="")

    def _drag(self, press: _Press, pointer: Pointer) -> None:
        document = self._workspace.document
        if press.pans:
            self._keep_view()
            back = complex(*press.pointer.at) - complex(*pointer.at)
            self.plot.box.translateBy(x=back.real, y=back.imag)
        elif not press.grip:
            self.tool.draw(press.pointer, pointer)
            self._show()
        elif value_at(document.scenario, press.grip) is not None:
            to = complex(*pointer.at) + press.offset
            held = pointer._replace(at=(to.real, to.imag))
            keys = self.selection.keys
            document.edit("Move", lambda scenario: dragged(scenario, keys, press.grip, held))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if (press := self._press) is None or event.buttons() & ~Qt.MouseButton.RightButton:
            return
        if press.grip and press.has_moved:
            self._workspace.document.end_gesture()
        elif press.grip:
            self._click_grip(press)
        elif not press.has_moved and event.button() == Qt.MouseButton.LeftButton:
            self.tool.click(self._pointer(event))
        elif not press.has_moved and event.button() == Qt.MouseButton.RightButton:
            key = item_of(self._tools["select"].grip_at(press.pointer))
            self.selection.select(key, adds=key in self.selection.keys)
            self.menu_wanted.emit(event.globalPosition().toPoint(), press.pointer)
        elif not press.pans and (self.tool.stroke or self.tool.is_running):
            self.tool.finish_drawing(self._pointer(event))
        self._press = None
        self._show()

    def _click_grip(self, press: _Press) -> None:
        if not press.pointer.shift:
            self.selection.select(item_of(press.grip))
            self.tool.click_grip(press.grip)
        elif press.was_selected:
            self.selection.deselect(item_of(press.grip))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.tool.is_running:  # the first click has only just started it
            return
        pointer, is_left = self._pointer(event), event.button() == Qt.MouseButton.LeftButton
        grip = self.tool.grip_at(pointer)
        inserts = is_left and (self.tool.pans or self.tool is self._tools["select"])
        if is_left and grip.startswith("antennas") and not pointer.shift:
            self.selection.rename()
        elif grip or not (inserts and self.tool.insert_waypoint(pointer)):
            self.mousePressEvent(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        """The mouse's menu waits for the release, since a drag with that button pans."""
        if self._press is None and event.reason() != QContextMenuEvent.Reason.Mouse:
            self.menu_wanted.emit(event.globalPos(), None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.tool.is_running:
            self._press = None
            self.tool.stop()
        elif event.key() == Qt.Key.Key_Escape:
            was_busy = self._press is not None or bool(self.tool.stroke)
            self._abandon()
            self._workspace.display.set(**{} if was_busy else {"tool": "select", "selected": ()})
            self._show()
        elif event.key() in _ARROWS and self._press is None:
            self._arrow(*_ARROWS[Qt.Key(event.key())], event.modifiers())
        else:
            event.ignore()

    def _arrow(self, right: int, up: int, modifiers: Qt.KeyboardModifier) -> None:
        if self.selection.keys:
            step = 0.01 if modifiers & Qt.KeyboardModifier.ShiftModifier else 0.1
            self.selection.nudge(complex(right, up) * step)
        else:
            self._keep_view()
            step = 40 / self.plot.frame.scale[0]
            self.plot.box.translateBy(x=right * step, y=up * step)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        """A dialog that opens in mid-drag takes the release with it."""
        self.tool.stop()
        if self._press and self._press.grip:
            self._workspace.document.end_gesture()
            self._press = None
        super().focusOutEvent(event)

    def _abandon(self) -> None:
        self._workspace.document.cancel_gesture()
        self._press, self.tool.stroke = None, []
