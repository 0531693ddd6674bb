"""Calibration, the survey, auto-tune, placement and Monte Carlo."""

import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.measuring import best_time, show, whole_command
from kfviewer import save_scenario
from kfviewer.pipeline.tune import tune
from tests.rooms import as_log, installation, survey_errors, with_fault
from tests.scenes import FILTER_NAMES, learn, monte_carlo, run_of, scenario


def main():
    for seconds in (60, 12_500):
        log = as_log(with_fault(installation(1, seconds=seconds, count=8), "place", 1))
        taken = best_time(partial(learn, *log), 3)
        show(f"Calibration of {len(log[1].ranges):,} ranges with a fault", f"{taken:5.2f} s", "1 s")
    room = installation(1, seconds=250, count=8)
    show("Survey of 20,000 ranges", f"{best_time(lambda: survey_errors(room), 3):5.2f} s", "3 s")
    made = scenario(filter__process_noise=30)
    run = run_of(made)
    show("Auto-tune, 201 steps", f"{best_time(lambda: tune(run)):5.3f} s", "1 s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "corridor.json")
        save_scenario(scenario(room={"width": 30, "depth": 6}), path)
        seconds, _ = min(whole_command("plan", path, "--count", 6) for _ in range(2))
        show("kfviewer plan --count 6, in a 30 by 6 m corridor", f"{seconds:5.2f} s", "5 s")
    every = scenario(filter__trackers=FILTER_NAMES)
    monte_carlo(every, 2)
    wall, processor = time.perf_counter(), time.process_time()
    monte_carlo(every, 1000)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    show(
        "Monte Carlo, 1,000 runs of every filter",
        f"{wall:5.2f} s, {processor / wall:.1f} cores busy",
    )
