"""Calibrating a live device again and again, without holding up its ranges."""

import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from kfviewer.estimation.data.ranges import Ranges
from kfviewer.pipeline.calibrate import learn
from kfviewer.pipeline.calibration import NOTHING, Learnt
from kfviewer.progress import Cancelled
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.live.memory import Memory
from kfviewer.sources.recording import Recording

EVERY = 5.0
"""Seconds."""
_REMEMBERED = 20_000


class Recalibration:
    def __init__(self) -> None:
        self.learnt, self._memory = NOTHING, Memory(_REMEMBERED)
        self._chunks, self._due, self._is_closed = list[Ranges](), math.nan, False
        self._pool = ThreadPoolExecutor(1, "kfviewer calibration")
        self._job: Future[Learnt] | None = None

    def take(self, scenario: Scenario, ranges: Ranges, tags: Sequence[str]) -> bool:
        """Add new ranges. True if `learnt` has changed since the last call."""
        self._chunks.append(ranges)
        before, now = self.learnt, float(ranges.time[-1])
        if self._job and self._job.done():
            self.learnt, self._job = steadied(before, self._job.result()), None
        if now >= self._due:
            self._memory.add(Ranges.join(self._chunks), tags)
            pairs, self._chunks = zip(tags, self._memory.ranges.by_tag(len(tags)), strict=True), []
            antennas = antennas_of(scenario)
            recordings = [Recording(own, antennas, simulated=False, tag=tag) for tag, own in pairs]
            self._job = self._job or self._pool.submit(learn, scenario, recordings, self._check)
        if not now < self._due:
            self._due = now + EVERY
        return self.learnt is not before

    def close(self) -> None:
        self._is_closed = True
        self._pool.shutdown(cancel_futures=True)

    def _check(self, _: float) -> None:
        if self._is_closed:
            raise Cancelled


def steadied(old: Learnt, new: Learnt) -> Learnt:
    """A tag that has come to rest tells nothing, and must not undo what its walk has taught."""
    if not (new.is_at_rest and old.noise) or old.is_at_rest:
        return new
    return old if new.stuck == old.stuck else replace(old, stuck=new.stuck)
