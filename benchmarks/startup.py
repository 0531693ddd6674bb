"""From starting the process to the first frame, and to the first frame with a track."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.measuring import show

# The real entry point, with a spy on the canvas's painting.
_PROBE = """
import json, sys, time
from kfviewer.cli import main
from kfviewer.gui.room.room_plot import RoomPlot
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
seen, paint = {}, RoomPlot.paint_foreground
def spy(plot, sketch):
    paint(plot, sketch)
    seen.setdefault("window", time.time())
    if plot.picture.run and "track" not in seen:
        seen["track"] = time.time()
        QTimer.singleShot(0, QApplication.closeAllWindows)
RoomPlot.paint_foreground = spy
status = main([])
print(json.dumps(seen))
sys.exit(status)
"""


def start_once(home):
    names = ("NUMBA_CACHE_DIR", "XDG_CONFIG_HOME", "XDG_DATA_HOME")
    environment, begun = os.environ | dict.fromkeys(names, home), time.time()
    command = [sys.executable, "-c", _PROBE]
    seen = json.loads(
        subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    )
    return seen["window"] - begun, seen["track"] - begun


def main():
    with tempfile.TemporaryDirectory() as home:
        window, track = start_once(home)
        show("First start ever: window", f"{window:5.2f} s", "3 s")
        show("First start ever: track", f"{track:5.2f} s", "10 s")
        window, track = map(
            statistics.median, zip(*(start_once(home) for _ in range(5)), strict=True)
        )
        show("Warm start: window", f"{window:5.2f} s", "2 s")
        show("Warm start: track", f"{track:5.2f} s", "2 s")
