"""Many tags: the cost of a log by their number, and a live window."""

import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import megabytes_now, show, whole_command
from benchmarks.window import application
from kfviewer import save_scenario
from kfviewer.sources.live import Listener
from tests.driving import Driver, spin
from tests.scenes import distances, scenario

_DEVICE = """
import math, random, socket, sys, time
device, begun = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
for n in range(10**9):
    tag, t = n % 50, n / 500
    x, y = 5 + (1 + tag / 17) * math.cos(t / 3 + tag), 4 + (1 + tag / 20) * math.sin(t / 3 + tag)
    corners = enumerate([(0, 0), (10, 0), (10, 8), (0, 8)], 1)
    metres = {i: math.dist((x, y), at) + random.gauss(0, 0.1) for i, at in corners}
    rows = (f"{t},T{tag},A{i},{m:.3f}" for i, m in metres.items())
    device.sendto(("\\n".join(rows) + "\\n").encode(), ("127.0.0.1", int(sys.argv[1])))
    time.sleep(max(begun + t - time.monotonic(), 0))
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        save_scenario(scenario(), site := Path(folder, "site.json"))
        for tags in (25, 50, 100, 200):
            _write_log(log := Path(folder, "log.csv"), tags)
            seconds, peak = min(whole_command("track", log, "--antennas", site) for _ in range(2))
            show(f"track, {tags} tags of 4,000 ranges", f"{seconds:5.2f} s, {peak:.0f} MB")
    _live()


def _write_log(path, tags):
    random, lines = np.random.default_rng(0), ["time,tag,A1,A2,A3,A4"]
    for step in range(1000):
        angle = step / 30 + np.arange(tags)
        metres = distances(4 + 2 * np.column_stack([np.cos(angle), np.sin(angle)])) + random.normal(
            0, 0.1, (tags, 4)
        )
        lines += [
            "{},T{},{:.3f},{:.3f},{:.3f},{:.3f}".format(step / 10, n, *row)
            for n, row in enumerate(metres)
        ]
    path.write_text("\n".join(lines))


def _live():
    application()
    driver, frames = Driver(), []
    driver.load(scenario())
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    driver.window.commands.devices.start(Listener(f"udp://127.0.0.1:{port}"), None, keep=True)
    paint = driver.canvas.paintEvent

    def timed(event):
        begun = time.perf_counter()
        paint(event)
        frames.append(time.perf_counter() - begun)

    driver.canvas.paintEvent = timed
    with subprocess.Popen([sys.executable, "-c", _DEVICE, str(port)]) as device:
        spin(20)
        frames.clear()
        memory = [spin(10) or round(megabytes_now()) for _ in range(4)]
        rate = driver.window.commands.devices.state.rate
        device.kill()
    median, high = 1000 * np.percentile(frames, [50, 95])
    figures = f"{median:.1f} ms median, {high:.1f} ms at 95 %, {len(frames) / 40:.0f} a second"
    show(f"Frame with {len(driver.document.tags)} live tags, {rate} ranges/s", figures, "16 ms")
    show("  memory, every 10 s", f"{memory} MB")
    driver.close()
