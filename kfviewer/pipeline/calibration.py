"""What was learnt from real ranges, and how a scenario and its recording take it up.

It goes by the antennas' names, so that it still applies while they are being edited.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.calibration.stuck import Stuck, are_stuck
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.pipeline.alignment import Alignment
from kfviewer.pipeline.faults import Fault
from kfviewer.scene.scenario import Scenario, TagValues
from kfviewer.sources.recording import Correction, Recording


class Estimate(NamedTuple):
    value: float
    uncertainty: float
    """Two standard deviations, allowing for errors that drift."""


@dataclass(frozen=True, eq=False)
class Learnt:
    """None, or no entry, where the ranges gave no reason to leave the default."""

    offset: Estimate | None = None
    scale: Estimate | None = None
    tag_height: Estimate | None = None
    biases: Mapping[str, Estimate] = field(default_factory=dict)
    noise: Estimate | None = None
    """As measured."""
    sigma: float | None = None
    """For the filters to assume."""
    outliers: tuple[Estimate, Estimate] | None = None
    """The share of ranges that are too long, and by how much."""
    is_at_rest: bool = False
    """Whether the tag hardly moved, so that little could be learnt."""
    stuck: tuple[tuple[str, Stuck], ...] = ()
    faults: tuple[Fault, ...] = ()
    alignment: Alignment | None = None
    tags: Mapping[str, "Learnt"] = field(default_factory=dict)
    """Of several tags, all that holds for each, with its own offset, height and stuck ranges."""

    def of_tag(self, tag: str) -> "Learnt":
        return self.tags.get(tag, self)


NOTHING = Learnt()


def as_given_for(scenario: Scenario, tag: str) -> Scenario:
    """With the values that were kept for this tag, where none is given for all."""
    given = scenario.calibration
    own = next((one for one in given.tags if one.name == tag), None)
    if own is None:
        return scenario
    if given.offset is None:
        given = given.changed(offset=own.offset)
    if scenario.has_tag_height or own.height is None:
        return scenario.changed(calibration=given)
    return scenario.changed(calibration=given.changed(keeps_height=True), tag_height=own.height)


def settled(scenario: Scenario, learnt: Learnt, tag: str = "") -> Scenario:
    """With what was learnt of a tag written in wherever the user has given nothing."""
    scenario, learnt = as_given_for(scenario, tag), learnt.of_tag(tag)
    given = scenario.calibration
    if not given.enabled or learnt is NOTHING:
        return scenario
    share, mean = learnt.outliers or (None, None)
    found = {
        "offset": learnt.offset,
        "scale": learnt.scale,
        "outlier_share": share,
        "outlier_mean": mean,
    }
    values = {key: one.value for key, one in found.items() if one and getattr(given, key) is None}
    antennas = tuple(
        one.changed(known_bias=learnt.biases[one.name].value)
        if one.known_bias is None and one.name in learnt.biases
        else one
        for one in scenario.antennas
    )
    height = None if scenario.has_tag_height else learnt.tag_height
    return scenario.changed(
        calibration=given.changed(**values),
        antennas=antennas,
        tag_height=height.value if height else scenario.tag_height,
        ranging=scenario.ranging.changed(sigma=learnt.sigma or scenario.ranging.sigma),
    )


def kept(scenario: Scenario, learnt: Learnt) -> Scenario:
    """The same, as the user's own values, which later ranges do not change."""
    made = settled(scenario, learnt)
    if learnt.tags:
        each = {tag: settled(scenario, learnt, tag) for tag in learnt.tags}
        own = [
            TagValues(
                name=tag,
                offset=one.calibration.offset,
                height=one.tag_height if one.has_tag_height else None,
            )
            for tag, one in each.items()
        ]
        made = made.changed(calibration=made.calibration.changed(tags=own))
    assumed = made.assumed_sigma if learnt.sigma else made.filter.assumed_sigma
    return made.changed(ranging=scenario.ranging, filter=made.filter.changed(assumed_sigma=assumed))


def corrected(
    scenario: Scenario, recording: Recording, learnt: Learnt
) -> tuple[Scenario, Recording]:
    """What the trackers are given."""
    if recording.simulated:
        return scenario.following(recording.tag), recording
    made, raw = settled(scenario, learnt, recording.tag), recording.ranges
    learnt = learnt.of_tag(recording.tag)
    given, names = made.calibration, [antenna.name for antenna in made.antennas]
    biases = np.array([(one.known_bias or 0.0) + (given.offset or 0.0) for one in made.antennas])
    runs = [run._replace(antenna=names.index(name)) for name, run in learnt.stuck if name in names]
    ranges = raw
    if biases.any() or given.scale or runs:
        metres = (raw.metres - biases[raw.antenna]) / (1 + (given.scale or 0.0))
        metres[are_stuck(raw, runs if given.enabled else ())] = np.nan
        ranges = Ranges(raw.time, raw.antenna, metres)
    truth = recording.truth
    if truth and given.align and learnt.alignment:
        truth = learnt.alignment.applied_to(truth)
    correction = Correction(raw, biases, given.outlier_share or 0.0, given.outlier_mean or 1.0)
    return made, replace(recording, ranges=ranges, truth=truth, correction=correction)
