"""Timing, memory and printing."""

import os
import subprocess
import sys
import time
from pathlib import Path


def best_time(job, repeats=5):
    """The shortest of a few runs, after one to warm up."""
    job()
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        job()
        times.append(time.perf_counter() - begun)
    return min(times)


def best_times(*jobs, repeats=7):
    """The same for jobs that are to be compared. They take turns, so both meet the same load."""
    rounds = [[best_time(job, 1) for job in jobs] for _ in range(repeats)]
    return map(min, zip(*rounds, strict=True))


def whole_command(*arguments):
    """The seconds and peak megabytes of a kfviewer command."""
    # A child's peak starts at its parent's size, so a small process stands between.
    timer = (
        "import resource, subprocess, sys, time; begun = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", timer, sys.executable, "-m", "kfviewer", *map(str, arguments)]
    seconds, peak = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def megabytes_now():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def show(what, figure, goal=""):
    print(f"  {what:<60}{figure}{f'   (goal: {goal})' if goal else ''}", flush=True)
