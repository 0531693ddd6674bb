"""Live ranges from a serial port or the network."""

from kfviewer.sources.live.listener import Listener
from kfviewer.sources.live.serial_link import serial_ports

__all__ = ["Listener", "serial_ports"]
