"""Calibrating a stream again and again, on a thread that never holds up its ranges."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from kfviewer.findings import Finding
from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.calibration import NOTHING, Calibration
from kfviewer.pipeline.radio import SCALARS, Parameter
from kfviewer.pipeline.setup import Setup
from kfviewer.progress import Cancelled
from kfviewer.sources.dataset import Dataset

EVERY = 5.0
"""Seconds on the computer's clock, so that a replay at full speed is not slowed by it."""
_AFTER_AN_EDIT = 0.3
"""Seconds. A drag is many edits in a row."""
_SAME_NOISE = 1.25
"""A learnt noise that changes by a smaller factor makes no difference to a track."""


class Recalibration:
    """Holds the newest calibration, and starts the next when it is due."""

    def __init__(self) -> None:
        self.calibration = NOTHING
        self._due, self._is_outdated = time.monotonic() + EVERY, False
        self._job: _Job | None = None

    def poll(self, inputs: Callable[[], tuple[Dataset, Setup]], has_news: bool) -> bool:
        """Take the result of a job that has ended, and start one if it is time. True if it did."""
        if self._job and not self._job.is_alive():
            job, self._job = self._job, None
            if job.result:
                self.take(job.result)
        if self._job or time.monotonic() < self._due or not (has_news or self._is_outdated):
            return False
        self._due, self._job = time.monotonic() + EVERY, _Job(*inputs(), self.calibration)
        return True

    def take(self, new: Calibration) -> None:
        """Let a new calibration succeed the present one."""
        self.calibration = new if self._is_outdated else steadied(self.calibration, new)
        self._is_outdated = False

    def start_over(self) -> None:
        """The antennas or the given values have changed, so what was found no longer holds."""
        if self._job:
            self._job.cancel()
        self._due, self._is_outdated = time.monotonic() + _AFTER_AN_EDIT, True

    def close(self) -> None:
        """End any job, and wait for it."""
        if self._job:
            self._job.cancel()
            self._job.join()


class _Job(threading.Thread):
    def __init__(self, dataset: Dataset, setup: Setup, old: Calibration) -> None:
        super().__init__(name="kfviewer calibration", daemon=True)
        self._inputs, self._old, self._is_cancelled = (dataset, setup), old, False
        self._found: Calibration | None = None
        self.start()

    @property
    def result(self) -> Calibration | None:
        return None if self._is_cancelled else self._found

    def cancel(self) -> None:
        self._is_cancelled = True

    def run(self) -> None:
        try:
            self._found = calibrate(*self._inputs, self._check)
        except Cancelled:
            pass
        except Exception as error:  # tracking matters more than a better calibration
            summary = f"Calibration failed ({type(error).__name__}: {error})."
            failure = Finding("failure", summary, advice="Tracking goes on with the last one.")
            others = (fault for fault in self._old.faults if fault.kind != failure.kind)
            self._found = replace(self._old, faults=(*others, failure))

    def _check(self, _: float) -> None:
        if self._is_cancelled:
            raise Cancelled


def steadied(old: Calibration, new: Calibration) -> Calibration:
    """The new calibration, with the old values wherever it does not clearly contradict them.

    Each change of a value has the trackers built anew, which makes the track jump a little.
    """
    if new.is_at_rest and old.noise and not old.is_at_rest:
        # A tag that has come to rest tells nothing, and must not undo what its walk has taught.
        return old if new.stuck == old.stuck else replace(old, stuck=new.stuck)
    is_alike = old.sigma and new.sigma and 1 / _SAME_NOISE < old.sigma / new.sigma < _SAME_NOISE
    return replace(
        new,
        sigma=old.sigma if is_alike else new.sigma,
        obstruction=new.obstruction and (old.obstruction or new.obstruction),
        biases={n: _steady(old.biases.get(n), bias) or bias for n, bias in new.biases.items()},
        tags={tag: steadied(old.tags.get(tag, NOTHING), own) for tag, own in new.tags.items()},
        **{name: _steady(getattr(old, name), getattr(new, name)) for name in SCALARS},  # type: ignore[arg-type]
    )


def _steady(old: Parameter | None, new: Parameter | None) -> Parameter | None:
    if old and new and abs(old.value - new.value) <= new.uncertainty:
        return old
    return new
