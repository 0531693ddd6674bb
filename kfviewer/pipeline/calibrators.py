"""Calibrating several logs at once, on several cores.

The filters are compiled, so threads run them side by side. Calibration is mostly Python, of which a
process runs one thread at a time. So it is shared out among helper processes. `multiprocessing`
will not do for that, because it runs the user's own script again in each process.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np

from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.calibration import NOTHING, Calibration
from kfviewer.pipeline.radio import Parameter, RadioModel
from kfviewer.pipeline.setup import Setup
from kfviewer.processes import start_python
from kfviewer.progress import Progress
from kfviewer.sources.dataset import Dataset

_SCRIPT = "from kfviewer.pipeline.calibrators import serve; serve()"
_LOOK_EVERY = 0.1
"""Seconds between reports of progress while waiting, each of which may cancel the job."""


class _Helper:
    """A process that calibrates what it is sent. It ends when its input does."""

    def __init__(self) -> None:
        self._child = start_python(_SCRIPT, stderr=subprocess.DEVNULL)

    def receive(self) -> Any:
        """None if it has ended."""
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            return self._child.stdout and pickle.load(self._child.stdout)
        return None

    def calibrate(self, dataset: Dataset, setup: Setup, progress: Progress) -> Calibration | None:
        """None if the helper has failed."""
        with suppress(OSError):
            if self._child.stdin:
                pickle.dump((dataset, setup.with_trackers(())), self._child.stdin)
                self._child.stdin.flush()
        while isinstance(answer := self.receive(), float):
            progress(answer)
        return answer if isinstance(answer, Calibration) else None

    def kill(self) -> None:
        self._child.kill()
        with suppress(OSError), self._child:  # which closes its pipes, and waits for it
            pass


class Calibrators:
    """This process, and helpers that are started once calibrations have to queue."""

    def __init__(self) -> None:
        self._idle: SimpleQueue[_Helper | None] = SimpleQueue()
        self._idle.put(None)
        self._helpers: list[_Helper] = []
        self._lock = threading.Lock()

    def calibrate(self, dataset: Dataset, setup: Setup, progress: Progress) -> Calibration:
        """As the stage of that name. Several threads may call it at once."""
        if dataset.simulated:
            return NOTHING
        helper = self._next_idle(progress)
        if helper and (found := helper.calibrate(dataset, setup, progress)):
            self._idle.put(helper)
            return found
        try:  # what a helper fails at is done here, where any error can be told
            return calibrate(dataset, setup, progress)
        finally:
            if helper is None:
                self._idle.put(None)

    def _next_idle(self, progress: Progress) -> _Helper | None:
        """None stands for this process. Nothing waits for a helper to start."""
        with suppress(Empty):
            return self._idle.get_nowait()
        with self._lock, suppress(OSError):
            if len(self._helpers) < (os.cpu_count() or 1) - 1:
                self._helpers.append(helper := _Helper())
                threading.Thread(target=self._enlist, args=(helper,), daemon=True).start()
        while True:
            progress(0)
            with suppress(Empty):
                return self._idle.get(timeout=_LOOK_EVERY)

    def _enlist(self, helper: _Helper) -> None:
        if helper.receive():
            self._idle.put(helper)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._helpers:
            helper.kill()


def serve() -> None:
    """A helper's own loop. It is ready only once a first small log has loaded the filters."""

    def send(answer: object) -> None:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    time, corners = np.arange(0, 5, 0.1), np.array([0, 9, 9 + 7j, 7j])
    metres = abs((2 + time + 3j)[:, None] - corners)
    small = Dataset.from_table(time, metres, np.column_stack([corners.real, corners.imag]))
    calibrate(small, Setup(RadioModel(Parameter(0.1), 0.1), ()))
    send(True)
    with suppress(EOFError):
        while True:
            dataset, setup = pickle.load(sys.stdin.buffer)
            send(calibrate(dataset, setup, lambda share: send(float(share))))
