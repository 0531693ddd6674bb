"""Long use: random actions, many launches, and half an hour of looped play and of live input."""

import multiprocessing
import socket
import sys
import tempfile
import time
from pathlib import Path

from PySide6.QtCore import QTimer

from benchmarks.measuring import megabytes_now, show
from benchmarks.window import application
from kfviewer.sources.live import Listener
from tests.driving import Driver, spin
from tests.launching import closing_while, launch
from tests.loopback import free_address
from tests.random_actions import RandomUser
from tests.scenes import FILTER_NAMES, scenario

MINUTES = 30
_LINE = "0A01[0.00,0.00,0.00]={:.2f} 0A02[10.00,0.00,0.00]=8.06 0A03[10.00,8.00,0.00]=8.06\n"


def _watch_memory(what):
    samples = []
    for _ in range(6):
        spin(MINUTES * 10)
        samples.append(f"{megabytes_now():.0f}")
    show(f"{what}: MB every {MINUTES // 6} minutes", " ".join(samples), "flat")


def looped_play():
    application()
    driver = Driver()
    driver.load(scenario(filter__trackers=FILTER_NAMES))
    driver.player.play()
    _watch_memory("Looped play")
    driver.close()


def live_input():
    application()
    address = free_address()
    driver, timer = Driver(), QTimer(interval=50)
    driver.window.commands.devices.start(Listener(f"udp://127.0.0.1:{address[1]}"), None, False)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        timer.timeout.connect(
            lambda: sender.sendto(_LINE.format(5 + time.time() % 0.1).encode(), address)
        )
        timer.start()
        _watch_memory("Live input at 20 Hz")
        timer.stop()
    assert driver.player.last > 1000, "the ranges did not arrive"
    driver.close()


def random_actions(seeds=range(10, 15), count=1000):
    application()
    failures = []
    sys.excepthook = lambda *failure: (failures.append(failure), sys.__excepthook__(*failure))
    for seed in seeds:
        driver = Driver()
        driver.load(scenario())
        RandomUser(driver, seed).act(count)
        driver.close()
    show(f"{len(seeds) * count:,} random actions", f"{len(failures)} exceptions", "0")


def launches(count=50):
    clean = 0
    for number in range(count):
        activity = ("compiling", "playing", "monte_carlo", "place")[number % 4]
        with tempfile.TemporaryDirectory() as home:
            cold = {"NUMBA_CACHE_DIR": home} if activity == "compiling" else {}
            ended = launch(closing_while(activity, 37 * number), Path(home), **cold)
        clean += ended.returncode == 0 and "Traceback" not in ended.stderr
    show(
        "Closed while compiling, playing, repeating or placing",
        f"{clean} of {count} exit with 0",
    )


def main():
    # Each in a process of its own, so that each has its own memory to watch.
    context = multiprocessing.get_context("spawn")
    watched = [context.Process(target=job) for job in (looped_play, live_input)]
    for process in watched:
        process.start()
    random_actions()
    launches()
    for process in watched:
        process.join()
