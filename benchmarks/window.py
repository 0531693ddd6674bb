"""How long the real window takes to answer a drag and steering, and to draw a frame."""

import tempfile
import time

import numpy as np
from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QApplication

from benchmarks.measuring import best_time, show
from kfviewer.gui.app import configure
from tests.driving import Driver, isolate_settings, wait_until
from tests.scenes import FILTER_NAMES, scenario

MOVES = 120


def walk_of(steps, **values):
    laps = max(steps // 1000, 1)
    points = [(2, 2), (8, 2), (8, 6), (2, 6)] * laps
    return scenario(path__speed=200 * laps / (steps - 1), path__points=points, **values)


def crowded_room():
    generator = np.random.default_rng(0)
    starts = generator.uniform((0, 0), (10, 8), (50, 2))
    ends = (
        starts + generator.choice([-1.5, 1.5], (50, 1)) * np.eye(2)[generator.integers(2, size=50)]
    )
    walls = [
        {"start": start, "end": end, "excess": 0.1, "blocks": n % 10 == 0}
        for n, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True))
    ]
    ring = [(0, 0), (5, 0), (10, 0), (10, 4), (10, 8), (5, 8), (0, 8), (0, 4)]
    return scenario(ring, walls=walls)


def drag_latencies(driver, is_current):
    """Seconds from each mouse move until a frame with its consequence has been drawn."""
    plot, drawn, times = driver.canvas.plot, [], []
    paint = plot.paint_foreground
    plot.paint_foreground = lambda sketch: (paint(sketch), drawn.append(plot.picture))
    driver.player.seek(driver.player.last)
    driver.settle()
    driver.press((0, 0))
    for move in range(MOVES):
        drawn.clear()
        begun = time.perf_counter()
        driver.move((1 + 0.06 * move, 0.5 + 0.01 * move))
        while not (drawn and is_current(drawn[-1])):
            assert time.perf_counter() < begun + 30, "the drag drew nothing"
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        times.append(time.perf_counter() - begun)
    driver.release((1, 1))
    del plot.paint_foreground
    return times


def steering_latencies(driver, lead=100):
    """Seconds from each reading of the mouse until the tag and the tracks are drawn there.

    The mouse is read at each ranging step. The run is timed once it is `lead` steps long.
    """
    plot, drawn, times = driver.canvas.plot, [], []
    paint = plot.paint_foreground
    plot.paint_foreground = lambda sketch: (paint(sketch), drawn.append(plot.picture))
    driver.choose("tool_steer")
    driver.click((8, 4))
    tool = driver.canvas.tool
    while len(times) < lead + MOVES:
        turn, before = len(times) / 12, driver.scenario
        driver.move((5 + 3 * np.cos(turn), 4 + 2.5 * np.sin(1.3 * turn)))
        while driver.scenario is before:
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        begun, steps = tool.read_at, driver.scenario.step_count
        while not (drawn and (drawn[-1].step or 0) >= steps - 1):
            assert time.monotonic() < begun + 30, "steering drew nothing"
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        times.append(time.monotonic() - begun)
        drawn.clear()
    driver.click((5, 4))
    del plot.paint_foreground
    return times[lead:]


def frame_times(driver):
    driver.player.seek(driver.player.last - 400)
    driver.settle()
    times = []
    for _ in range(400):
        begun = time.perf_counter()
        driver.player.step()
        QApplication.processEvents()
        QApplication.processEvents()
        times.append(time.perf_counter() - begun)
    return times


def _report(what, times, goal):
    median, high = 1000 * np.percentile(times, [50, 95])
    show(what, f"{median:5.1f} ms median, {high:.1f} ms at 95 %", f"{goal} ms")


def application():
    if not QApplication.instance():
        isolate_settings(tempfile.mkdtemp())
        configure(QApplication([]))


def _pins_and_sweeps(driver, track_follows):
    """The drags take turns, so that both meet the same load."""
    times = {0: [], 4: []}
    for count in (0, 4) * 3:
        driver.load(walk_of(1000))
        for number in range(count):
            driver.document.set("", "filter.process_noise", 0.1 * 3**number)
            driver.choose("pin_run")
        times[count] += drag_latencies(driver, track_follows)
    plain, pinned = (1000 * np.median(times[count]) for count in (0, 4))
    figure = f"{pinned:5.1f} ms median, against {plain:.1f} ms with none"
    show("Drag with four pins", figure, "within 20 %")

    def sweep():
        driver.choose("sweep")
        wait_until(lambda: driver.window.tabs.sweep.found.value)

    driver.load(walk_of(1000))
    show("Sweep, 20 values, 5 seeds, 1,000 steps", f"{best_time(sweep):5.2f} s", "0.3 s")


def main():
    application()
    driver = Driver()
    show("Qt platform", f"{QApplication.platformName()}, 1280×720")

    def track_follows(picture):
        return driver.is_up_to_date

    everything = {"filter__trackers": FILTER_NAMES, "filter__smooth": True}
    cases = ("Kalman filter", {}, 16), ("every filter and smoother", everything, 33)
    for what, values, goal in cases:
        driver.load(walk_of(1000, **values))
        _report(f"Drag, 1,000 steps, {what}", drag_latencies(driver, track_follows), goal)
    for what, values, goal in cases:
        driver.load(scenario(**values))
        _report(f"Steering, 10 to 22 s, {what}", steering_latencies(driver), goal)
    for steps in (1000, 100_000):
        driver.load(walk_of(steps))
        _report(f"Frame while playing, {steps:,} steps", frame_times(driver), 16)
    _pins_and_sweeps(driver, track_follows)

    walk = walk_of(1000)
    twins = [walk.path.changed(name=str(n)) for n in range(10)]
    driver.load(walk.changed(path=twins[0], more_paths=twins[1:]))
    _report("Drag, 10 tags of 1,000 steps", drag_latencies(driver, track_follows), 33)
    driver.load(crowded_room())
    driver.display.set(map_view="bound")
    times = drag_latencies(driver, lambda picture: picture.accuracy.scenario is driver.scenario)
    _report("Drag with the map, 8 antennas, 50 walls", times, 33)
    driver.close()
