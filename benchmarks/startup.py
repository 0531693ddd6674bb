"""From starting the process to the first frame, and to the first frame with a track."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import show
from kfviewer.scene.examples import resource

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


def _until_compiled(home):
    begun = time.time()
    while list(Path(home).rglob("compiling")):
        time.sleep(0.2)
    return time.time() - begun


def _run_once(home):
    command = [sys.executable, "-m", "kfviewer", "run", resource("examples", "1-hall.json")]
    begun, environment = time.time(), os.environ | {"NUMBA_CACHE_DIR": home}
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return time.time() - begun


def main():
    with tempfile.TemporaryDirectory() as home:
        window, track = start_once(home)
        show("First start ever: window, track", f"{window:5.2f} s, {track:.2f} s", "4 s")
        show("  compiling everything in the background", f"{_until_compiled(home):5.0f} s")
        starts = (start_once(home) for _ in range(5))
        window, track = map(statistics.median, zip(*starts, strict=True))
        show("Warm start: window, track", f"{window:5.2f} s, {track:.2f} s", "1.5 s")
        later = statistics.median(_run_once(home) for _ in range(5))
    with tempfile.TemporaryDirectory() as home:
        show("First small run, and later ones", f"{_run_once(home):5.2f} s, {later:.2f} s", "3×")
        _until_compiled(home)
