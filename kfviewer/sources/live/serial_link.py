"""A device on a serial port, which may be unplugged and plugged in again."""

import errno
import math
import os
import time
from contextlib import suppress

import serial

from kfviewer.errors import InputError
from kfviewer.sources.live.dwm_shell import DwmShell
from kfviewer.sources.live.link import READ_BYTES, Framer, Line
from kfviewer.sources.logs.names import listed, natural_order

REOPEN_SECONDS = 0.5
DTR_SECONDS = 3.0
"""Boards with their own USB send nothing until DTR is on, so a port this silent gets it."""
# Windows cannot wait on a port and a timeout together, so the port is looked at this often.
_LOOK_SECONDS = 0.005


def serial_ports() -> list[tuple[str, str]]:
    """The device and description of each serial port, with USB ports first."""
    from serial.tools.list_ports import comports

    ports = sorted(comports(), key=lambda port: (port.vid is None, natural_order(port.device)))
    return [(port.device, "" if port.description == "n/a" else port.description) for port in ports]


class SerialLink:
    def __init__(self, device: str, baud: int) -> None:
        self._device, self._baud = device, baud
        self._port: serial.Serial | None = None
        self._reopen_at = 0.0
        if baud <= 0:
            raise InputError(f"{device}: the baud rate must be above 0, not {baud}.")
        try:
            self._open()
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"{device}: cannot be opened: {_reason(error)}.") from error

    @property
    def trouble(self) -> str | None:
        return None if self._port else "unplugged; trying to reconnect"

    def receive(self, timeout: float) -> list[Line]:
        try:
            data = self._exchange()
        except OSError:
            self.close()
            self._reopen_at = time.monotonic() + REOPEN_SECONDS
            data = b""
        if not data:
            time.sleep(min(timeout, _LOOK_SECONDS))
            return []
        return self._framer.feed(data)

    def _open(self) -> None:
        """With DTR and RTS off, since either may be wired to the board's reset."""
        port = serial.Serial(None, self._baud, timeout=0, write_timeout=0.2, exclusive=True)
        port.port, port.dtr, port.rts = self._device, False, False
        # Linux and macOS raise both lines on opening, and an ESP32 resets if DTR falls first.
        # With this flag, which does nothing else there, pyserial lowers only RTS.
        port.dsrdtr = os.name == "posix"
        port.open()
        self._port, self._silent_since = port, time.monotonic()
        self._set_dtr(False)
        self._framer, self._shell = Framer(), DwmShell(self._silent_since)

    def _set_dtr(self, is_on: bool) -> None:
        with suppress(OSError):  # a virtual port has no such line
            if self._port:
                self._port.dtr = is_on

    def leave_alone(self) -> None:
        """The device is no DWM1001, and is sent nothing."""
        self._shell.is_other_device = True

    def _exchange(self) -> bytes:
        if self._port is None and time.monotonic() >= self._reopen_at:
            self._open()
        if self._port is None:
            return b""
        data = b""
        while len(data) < READ_BYTES and (more := self._port.read(READ_BYTES)):
            data += more
        if data:
            self._shell.hear(data, time.monotonic())
            self._silent_since = math.inf
        elif time.monotonic() - self._silent_since > DTR_SECONDS:
            self._set_dtr(True)
            self._silent_since = math.inf
        if command := self._shell.command(time.monotonic()):
            with suppress(serial.SerialTimeoutException):  # a device need not read its input
                self._port.write(command)
        return data

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()
        self._port = None


def _reason(error: Exception) -> str:
    # On Windows pyserial gives no number, only the text of the system's error.
    on_windows = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}
    named = (number for name, number in on_windows.items() if name in str(error))
    code = getattr(error, "errno", None) or next(named, None)
    if code == errno.ENOENT:
        ports = listed(device for device, _ in serial_ports()) or "none"
        return f"there is no such serial port (ports found: {ports})"
    if code == errno.EACCES:
        return "permission denied; on Linux, join the group that owns the port, often dialout"
    if code in (errno.EBUSY, errno.EAGAIN):
        return "another program is using it"
    if "configure" in str(error):
        return "it is not a serial port"
    return os.strerror(code).lower() if isinstance(code, int) else str(error)
