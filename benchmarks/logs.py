"""The whole `kfviewer track` command on large simulated logs."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.filters import run_filterpy
from benchmarks.measuring import best_time, show, whole_command
from kfviewer.sources.lasting_errors import obstruction_errors
from tests.scenes import SQUARE, distances


def write_log(path, count, in_turn, is_obstructed=False):
    """Four antennas at 10 Hz, which answer together or one after another."""
    time = np.arange(count // 4) / 10
    table = distances(np.column_stack([5 + 3 * np.cos(time / 3), 4 + 2 * np.sin(time / 2)]))
    table += np.random.default_rng(0).normal(0.15, 0.1, table.shape)
    for n, column in enumerate(table.T if is_obstructed else ()):
        column += obstruction_errors(np.random.default_rng(n), time, 0.2, 4, 0.7, 0.3)
    times = time[:, None] + np.arange(4) * 0.025 * in_turn
    with path.open("w") as file:
        file.write("time,antenna,range\n")
        rows = enumerate(zip(times.flat, table.flat, strict=True))
        file.writelines(f"{t:.3f},A{n % 4},{metres:.3f}\n" for n, (t, metres) in rows)
    return table


def main():
    with tempfile.TemporaryDirectory() as folder:
        log, antennas = Path(folder, "log.csv"), Path(folder, "antennas.csv")
        rows = "".join(f"A{n},{x},{y}\n" for n, (x, y) in enumerate(SQUARE))
        antennas.write_text(f"antenna,x,y\n{rows}")

        def measure(what, count, in_turn=False, goal="", *flags, **errors):
            table = write_log(log, count, in_turn, **errors)
            seconds, peak = min(
                whole_command("track", log, "--antennas", antennas, *flags) for _ in range(2)
            )
            show(what, f"{seconds:5.2f} s, {peak:.0f} MB", goal)
            return table, seconds

        measure("100,000 ranges", 100_000)
        measure("1,000,000 ranges, one at a time", 1_000_000, True, "5 s, 500 MB")
        measure("1,000,000 ranges, four at a time", 1_000_000, goal="5 s, 500 MB")
        measure("  with links obstructed in turns", 1_000_000, goal="10 s", is_obstructed=True)
        table, seconds = measure("  with --no-calibrate", 1_000_000, False, "", "--no-calibrate")
        flat = np.pad(SQUARE, ((0, 0), (0, 1)))
        step = best_time(lambda: run_filterpy("ekf", flat, table[:5000])) / 5000
        show("  against FilterPy's EKF loop alone", f"{step * len(table) / seconds:5.1f}×", "6×")
        measure("10,000,000 ranges", 10_000_000, goal="ten times the cost")
