"""How many ranges a second `Stream.push` takes, and in how much memory."""

import time

import numpy as np

from benchmarks.measuring import megabytes_now, show
from kfviewer import Stream
from tests.scenes import distances, scenario

_ROUNDS = 50_000


def main():
    for label, name, tags, turn in (
        ("EKF, antennas together", "ekf", 1, 0),
        ("EKF, antennas in turn", "ekf", 1, 0.025),
        ("EKF, 50 tags", "ekf", 50, 0),
        ("Kalman filter, antennas together", "kf", 1, 0),
        ("Kalman filter, antennas in turn", "kf", 1, 0.025),
    ):
        with Stream(scenario(filter__estimate_bias=True), name) as stream:
            laps = [_lap(stream, lap, tags, turn) for lap in range(5)]
        rates, memory = zip(*laps, strict=True)
        figures = f"{np.median(rates):,.0f} a second; {memory[1]:.0f} to {memory[-1]:.0f} MB"
        show(f"{label}", figures, "50,000")


def _lap(stream, lap, tags, turn):
    """Each step's position is read, as a service would."""
    rounds = lap * _ROUNDS + np.arange(_ROUNDS)
    moments = rounds // tags / 10
    metres = distances(4 + 2 * np.column_stack([np.cos(moments / 3), np.sin(moments / 3)]))
    metres += np.random.default_rng(lap).normal(0, 0.1, metres.shape)
    rows = zip(moments.tolist(), (rounds % tags).tolist(), metres.tolist(), strict=True)
    names, begun = list(enumerate(["A1", "A2", "A3", "A4"])), time.perf_counter()
    for moment, tag, row in rows:
        for index, name in names:
            for step in stream.push(moment + index * turn, name, row[index], tag):
                _ = step.position
    return metres.size / (time.perf_counter() - begun), megabytes_now()
