"""Connecting to a live device."""

import time
from pathlib import Path

from PySide6.QtCore import QObject, QSettings, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from kfviewer.analysis.opening import Measurements, scenario_for_real_ranges, with_own_places
from kfviewer.gui.commands.dialogs import FormDialog, choose_target, run_dialog
from kfviewer.gui.commands.files import FileCommands
from kfviewer.gui.commands.logs import LogCommands
from kfviewer.gui.document import LiveRanges
from kfviewer.gui.panels.layout import plain_label
from kfviewer.gui.workspace import Workspace
from kfviewer.sources.live import Listener, serial_ports
from kfviewer.sources.live.feed import Feed

_NETWORK = ("udp://127.0.0.1:5000", "tcp://127.0.0.1:5000")
_HELP = (
    "Choose a serial port, or an address to listen on. 127.0.0.1 hears this computer only; for a "
    "tag on the network, type 0.0.0.0 in its place. Lines of a DWM1001 and other usual kits are "
    "understood, and so is antenna,range."
)


class ConnectDialog(FormDialog):
    def __init__(self, parent: QWidget, has_site: bool) -> None:
        super().__init__(parent, "Connect to Device", "Connect")
        self.source, self.baud = QComboBox(editable=True), QComboBox()
        ports = serial_ports()
        self.source.addItems([*(device for device, _ in ports), *_NETWORK])
        self.source.setCurrentText(str(QSettings().value("source", self.source.currentText())))
        self.baud.addItems(["115200", "9600", "57600", "230400", "460800", "921600"])
        self.tag = QLineEdit(placeholderText="the first heard")
        self.keep, self.record = (
            QCheckBox("Use the open room and antennas"),
            QCheckBox("Record to a file"),
        )
        self.keep.setChecked(has_site)
        self.record.setChecked(True)
        found = "\n".join(f"Found {device} {description}" for device, description in ports)
        self.form.add_wide(plain_label(_HELP), plain_label(found or "No serial port was found."))
        self.form.add(self.source, label="Source")
        self.form.add(self.baud, label="Baud")
        self.form.add(self.tag, label="Tag")
        self.form.add_wide(self.keep, self.record)


class DeviceCommands(QObject):
    changed = Signal()

    def __init__(
        self, window: QWidget, workspace: Workspace, files: FileCommands, logs: LogCommands
    ) -> None:
        super().__init__(window)
        self._window, self._workspace, self._document = window, workspace, workspace.document
        self._files, self._logs = files, logs
        self._feed: Feed | None = None
        self._live: LiveRanges | None = None
        self._offered: set[str] = set()
        """Antennas whose positions were taken once, and so stay deleted if deleted."""
        self.status = ""
        self._timer = QTimer(self, interval=80)
        self._timer.timeout.connect(self._take)
        self._document.changed.connect(self._close_if_unused)

    @property
    def is_connected(self) -> bool:
        return self._feed is not None

    def connect_device(self) -> None:
        dialog = ConnectDialog(self._window, self._document.is_own_site)
        if not run_dialog(dialog):
            return
        source, tag = dialog.source.currentText(), dialog.tag.text().strip() or None
        baud, keep, records = (
            int(dialog.baud.currentText()),
            dialog.keep.isChecked(),
            dialog.record.isChecked(),
        )
        if not (keep or self._files.may_discard()):
            return
        name = time.strftime("ranges-%Y%m%d-%H%M%S.log")
        record = choose_target(self._window, "Record To", name, "Log") if records else None
        if record or not records:
            QSettings().setValue("source", source)
            self.start(Listener(source, record=record, tag=tag, baud=baud), record, keep)

    def start(self, listener: Listener, record: Path | None, keep: bool) -> None:
        self.close()
        feed = Feed(listener)
        if not keep:
            self._document.replace(scenario_for_real_ranges())
        self._live, self._offered = LiveRanges(Measurements(feed.log), record), set()
        unlinked = self._document.for_real_ranges().changed(log=None)
        self._document.change_source("Connect", unlinked, self._live)
        self._feed = feed
        self._workspace.player.follows = True
        self._workspace.player.play()
        self._timer.start()
        self._take()

    def disconnect_device(self) -> None:
        """What was recorded takes the device's place; else its last ranges stay in view."""
        self._take()
        self.close()
        self._workspace.player.play(False)
        if self._live is None or not len(self._live.measurements.log.ranges):
            self._document.change_source("Disconnect", self._document.scenario)
        elif self._live.record:
            self._logs.link(self._live.record)

    def close(self) -> None:
        self._timer.stop()
        if self._feed:
            self._feed.close()
        self._feed, self.status, self._workspace.player.follows = None, "", False
        self.changed.emit()

    def _close_if_unused(self) -> None:
        """As after an undo, or when another file is opened."""
        if self._feed and self._document.live is not self._live:
            self.close()

    def _take(self) -> None:
        if self._feed is None or self._live is None:
            return
        log, document = self._feed.log, self._document
        if self.status != self._feed.status:
            self.status = self._feed.status
            self.changed.emit()
        if self._live.measurements.log is not log:
            self._live.measurements = Measurements(log)
            new = {name: at for name, at in log.positions.items() if name not in self._offered}
            self._offered.update(new)
            document.edit(
                "Add the device's antennas", lambda s: with_own_places(s, new, "the device")
            )
            document.changed.emit()
