"""The pipeline for ranges that arrive one at a time. `listen` and the window use it too."""

import math
import time as clock
from collections.abc import Iterable
from typing import Any, Self

from kfviewer.errors import InputError
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.registry import make_tracker
from kfviewer.findings import Finding
from kfviewer.limits import MAX_ANTENNAS, MAX_TAGS
from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.calibration import Calibration
from kfviewer.pipeline.checks import layout_findings
from kfviewer.pipeline.choices import Filter, chosen
from kfviewer.pipeline.companions import SHORTEST_SILENCE, Companion
from kfviewer.pipeline.follower import Follower, Step
from kfviewer.pipeline.recalibration import Recalibration
from kfviewer.pipeline.setup import Setup
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.dataset import Dataset
from kfviewer.sources.links import site_of
from kfviewer.sources.logs.no_answer import MARKERS, is_no_answer
from kfviewer.sources.reading import starting_scenario
from kfviewer.sources.scenarios import FileName

MOST_RANGES, _FEWEST_FOR_A_TAG = 12_000, 600
"""How many ranges are remembered: five minutes of four antennas at 10 Hz, shared among the tags."""
_FIRST_RANGES = 24
"""A device's first lines may lack some of its antennas, so the layout is judged after these."""
_LOOK_EVERY = 0.05
"""Seconds between looks at the calibration, the layout and the silent tags."""
_MOST_FINDINGS = 1000


class Stream:
    """Tracks ranges as they arrive, for any number of tags and for as long as they come.

    It gives the same track as `kfviewer.track` does for the same scenario and calibration. Values
    that the scenario leaves to be learnt are learnt every five seconds, in the background, from the
    newest 12,000 ranges. A scenario that a result has saved leaves none, so its track is exact.

    Args:
        scenario: A `Scenario` or its file. Its antennas, walls, calibration and settings are used.
        filters: As for `kfviewer.track`. By default, the scenario's first.
        calibrate: False takes the ranges and the settings as they are given.
        settings: As for `kfviewer.track`.

    Raises:
        InputError: If the scenario cannot be read, or a setting is unknown or out of bounds.

    Example:
        >>> places = {"A": (0, 0), "B": (6, 0), "C": (0, 8)}
        >>> room = Scenario(antennas=[{"name": n, "x": x, "y": y} for n, (x, y) in places.items()])
        >>> stream = Stream(room, "ekf")
        >>> [stream.push(0.0, name, 5.0) for name in places]
        [[], [], []]
        >>> stream.flush()
        [Step(time=0.0, tag=None, position=[3. 4.])]
    """

    def __init__(
        self,
        scenario: Scenario | FileName,
        filters: Filter | Iterable[Filter] | None = None,
        *,
        calibrate: bool | None = None,
        **settings: Any,
    ) -> None:
        self._names: list[str] = []
        self._numbers: dict[object, int] = {}
        self._followers: dict[object, Follower] = {}
        self._findings: dict[object, Finding | None] = {}
        self._silent: set[str | None] = set()
        self._recalibration, self._keywords = Recalibration(), (calibrate, settings)
        self._count = self._calibrated_count = 0
        self._most, self._next_look = MOST_RANGES, 0.0
        self._choose(starting_scenario(scenario, None), filters)
        # The loops compile now, and not while ranges pile up behind them with the wrong times.
        for spec in self._setup.trackers:
            if isinstance(spec.filter, str):
                make_tracker(spec.filter, [(0, 0)]).run(Ranges([0], [0], [0]))

    def push(self, time: float, antenna: str, metres: float, tag: str | None = None) -> list[Step]:
        """Take one range.

        The ranges of a tag that share a time make one step. It is complete when a later one comes.

        Args:
            time: In seconds, on any clock. A tag's times must not go back.
            antenna: Its name. One that the scenario lacks is left out, and a finding says so.
            metres: The range. NaN, or a marker such as 65.535, means that there was no answer.
            tag: The name of the tag, if there are several.

        Returns:
            The steps that this range completes: one or none. Each is a `Step`, with `time`, `tag`,
            `position`, `velocity` and `covariance`.

        Raises:
            InputError: If the time goes back, or it or the range is no number. Nothing has then
                changed, and the stream can go on.
        """
        try:
            time, metres = float(time), float(metres)
        except (TypeError, ValueError):
            raise InputError(f"A time and a range are numbers, not {time!r}, {metres!r}.") from None
        follower = self._followers.get(tag)
        if not (follower.time if follower else -1e300) <= time < math.inf:
            newest = f" The newest is {follower.time}." if follower else ""
            raise InputError(f"The time {time} goes back, or is not finite.{newest}")
        follower = follower or self._new_follower(tag)
        number = self._numbers.get(antenna)
        if number is None and (number := self._new_name(antenna)) is None:
            return []
        if metres in MARKERS and is_no_answer(metres, follower.last_ranges.get(number, math.nan)):
            return []
        steps = follower.complete(self._most) if time > follower.time and follower.waiting else []
        follower.time, follower.last_ranges[number] = time, metres
        follower.waiting.append((number, metres))
        self._count += 1
        if steps and clock.monotonic() > self._next_look:
            self._look()
        return steps

    def flush(self) -> list[Step]:
        """Complete each tag's newest step, and give those steps. The stream can go on after it.

        Call it at the end, or after each round if you know that no more of that round will come.
        """
        waiting = [follower for follower in self._followers.values() if follower.waiting]
        steps = [step for follower in waiting for step in follower.complete(self._most)]
        self._look()
        return sorted(steps, key=lambda step: step.time)

    def take_findings(self) -> list[Finding]:
        """Each `Finding` that has arisen since the last call, such as a misplaced antenna."""
        new = list(filter(None, self._findings.values()))
        self._findings = dict.fromkeys(self._findings)
        return new

    @property
    def calibration(self) -> Calibration:
        """What has been learnt so far."""
        return self._recalibration.calibration

    @property
    def dataset(self) -> Dataset:
        """The ranges that it remembers, for `kfviewer.track` or `kfviewer.survey`."""
        ranges = {one.tag or "": one.ranges for one in self._followers.values()}
        return Dataset(
            ranges or {"": Ranges.join([])}, tuple(self._names), self._site, self.scenario
        )

    @property
    def companions(self) -> list[Companion]:
        """Each tag's recent way, by the first filter."""
        return [follower.companion for follower in self._followers.values()]

    def recalibrate(self) -> None:
        """Learn from the remembered ranges now, and wait for it. A replay so repeats exactly."""
        self._recalibration.take(calibrate(self.dataset, self._setup))
        self._apply()

    def use(self, scenario: Scenario, filters: Filter | Iterable[Filter] | None = None) -> None:
        """Go on with another scenario, as after an antenna has been moved."""
        self._choose(scenario, filters)
        self._recalibration.start_over()

    def close(self) -> None:
        """Stop any calibration that is running. A `with` statement does this too."""
        self._recalibration.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _choose(self, scenario: Scenario, filters: Filter | Iterable[Filter] | None) -> None:
        calibrate, settings = self._keywords
        wanted = (scenario.filter.trackers[:1] or "measured") if filters is None else filters
        choice = chosen(scenario, wanted, {"calibration.enabled": calibrate}, settings)
        setup = choice.setup(simulated=False)
        self.scenario, self._site = choice.scenario, site_of(choice.scenario)
        self._setup = setup.with_trackers(tuple(map(setup.tracker, choice.labels)))
        self._is_layout_judged = False
        self._apply()

    def _apply(self) -> None:
        """Bring every tag up to date with the site, the names and the calibration."""
        self._applied = self.calibration
        for follower in self._followers.values():
            follower.follow(self._site, self._setup_of(follower), self._names)
        for fault in self.calibration.faults:  # once each, though its figures change
            self._tell(fault, (fault.kind, *fault.antennas))

    def _setup_of(self, follower: Follower) -> Setup:
        return self.calibration.applied_to(self._setup, follower.tag or "")

    def _new_follower(self, tag: object) -> Follower:
        name = None if tag is None else str(tag)
        for follower in self._followers.values():
            if (follower.tag or "") == (name or ""):  # as when 7 is pushed as "7" too
                return follower
        if len(self._followers) >= MAX_TAGS:
            del self._followers[min(self._followers, key=lambda key: self._followers[key].time)]
        follower = self._followers[tag] = Follower(name, self._tell)
        follower.follow(self._site, self._setup_of(follower), self._names)
        self._most = max(MOST_RANGES // len(self._followers), _FEWEST_FOR_A_TAG)
        return follower

    def _new_name(self, antenna: object) -> int | None:
        name, is_unplaced = str(antenna), bool(self._site.unplaced([str(antenna)]))
        if len(self._names) >= MAX_ANTENNAS * (1 if is_unplaced else 2):
            self._tell(
                Finding("unplaced", f"Antennas past the limit of {MAX_ANTENNAS} are ignored.")
            )
            return None
        if is_unplaced:
            summary = f"No position is known for {name}: its ranges are left out."
            self._tell(Finding("unplaced", summary, (name,), "Use --antennas."))
        self._numbers[antenna] = len(self._names)
        self._names.append(name)
        self._apply()
        return self._numbers[antenna]

    def _look(self) -> None:
        self._next_look = clock.monotonic() + _LOOK_EVERY
        has_news = self._count > self._calibrated_count
        if self._recalibration.poll(lambda: (self.dataset, self._setup), has_news):
            self._calibrated_count = self._count
        if self.calibration is not self._applied:
            self._apply()
        if self._count >= _FIRST_RANGES and self._site.names and not self._is_layout_judged:
            self._is_layout_judged = True
            for finding in layout_findings(self._site, self._setup.settings_at(self._site)):
                self._tell(finding)
        self._tell_silence()

    def _tell_silence(self) -> None:
        followers = self._followers.values()
        now = max((one.time for one in followers), default=0.0)
        quiet = (one for one in followers if now - one.time > SHORTEST_SILENCE)
        silent = {
            one.tag for one in quiet if one.tag in self._silent or one.companion.is_silent_at(now)
        }
        for one in followers:
            if (one.tag in silent) != (one.tag in self._silent):
                state = "silent" if one.tag in silent else "heard again"
                self._tell(Finding("silent", f"Tag {one.tag} is {state}."), (one.tag, now))
        self._silent = silent

    def _tell(self, finding: Finding, key: object = None) -> None:
        """Nothing is told twice. `key` says what counts as the same, if not its text."""
        self._findings.setdefault(key or finding.text, finding)
        if len(self._findings) > _MOST_FINDINGS:
            del self._findings[next(iter(self._findings))]
