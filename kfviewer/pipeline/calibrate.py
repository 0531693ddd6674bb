"""Calibrating a recording: what is asked of the batch fit, and what is believed of its answer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.calibrate import (
    MOST_RANGES,
    CalibrationFit,
    calibrate,
    without_stuck,
)
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.rough import rough_look
from kfviewer.estimation.calibration.sample import thinned
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.pipeline import faults
from kfviewer.pipeline.alignment import align
from kfviewer.pipeline.calibration import NOTHING, Estimate, Learnt, as_given_for, corrected
from kfviewer.pipeline.track import run_trackers, settings_for
from kfviewer.progress import Progress, part_of, silent
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import excess_along
from kfviewer.sources.recording import Recording

_MOST_FAULTS = 2
"""More than this are likelier one fault of a kind that is not tried."""
_NOISIER, _QUIETER = 1.4, 0.4
"""Between these multiples of the default noise, the default stays."""
_LEAST_SIGMA = 0.02
_ENOUGH_RANGES = 300
_LEAST_SHARE = 0.1
"""The filters cope with fewer outliers on their own."""


def learn(
    scenario: Scenario, recordings: Sequence[Recording], progress: Progress = silent
) -> Learnt:
    """All that the real ranges of some tags tell. With calibration off, only whether they fit."""
    is_several = len(recordings) > 1
    recordings = [one for one in recordings if len(one.ranges) and not one.simulated]
    if not recordings:
        return NOTHING
    each = _from_ranges(scenario, recordings, part_of(progress, 0, 0.8))
    for index, recording in enumerate(recordings if scenario.calibration.align else ()):
        if recording.truth:
            # A filter lags, which would pass for a clock's offset. A smoother does not.
            ready = corrected(scenario, recording, each[index])
            run = run_trackers(*ready, ["ekf_smoothed"], lambda _: progress(0.9))
            each[index] = replace(
                each[index], alignment=align(recording.truth, run.tracks["ekf_smoothed"])
            )
    if not is_several:
        return each[0]
    tags = {recording.tag: one for recording, one in zip(recordings, each, strict=True)}
    return replace(each[0], offset=None, tag_height=None, stuck=(), alignment=None, tags=tags)


def given_by(
    scenario: Scenario, places: Floats, tags: Sequence[str]
) -> tuple[Parameters, Parameters]:
    """The parameters as the scenario has them, and 1 for each that is left to be learnt."""
    each = [as_given_for(scenario, tag) for tag in tags]
    given = Parameters.of(places, np.array([one.tag_height for one in each]))
    is_open = given.like(0)
    for part, values in (
        ("scale", [scenario.calibration.scale]),
        ("offsets", [one.calibration.offset for one in each]),
        ("biases", [one.known_bias for one in scenario.antennas]),
    ):
        getattr(given, part)[:] = [value or 0.0 for value in values]
        getattr(is_open, part)[:] = [value is None for value in values]
    is_open.heights[:] = [not one.has_tag_height for one in each]
    return given, is_open


def _from_ranges(
    scenario: Scenario, recordings: Sequence[Recording], progress: Progress
) -> list[Learnt]:
    """What holds for each tag."""
    is_on, names = scenario.calibration.enabled, [antenna.name for antenna in scenario.antennas]
    pairs = [without_stuck(one.ranges) if is_on else (one.ranges, []) for one in recordings]
    stuck = [tuple((names[run.antenna], run) for run in runs) for _, runs in pairs]
    direct = [
        _less_walls(scenario, one, ranges)
        for one, (ranges, _) in zip(recordings, pairs, strict=True)
    ]
    each = _of_the_fit(scenario, recordings, direct, progress)
    frozen = [
        fault._replace(text=f"Tag {one.tag}: " * (len(recordings) > 1) + fault.text)
        for one, own in zip(recordings, stuck, strict=True)
        for fault in faults.of_stuck(own, one.time)
    ]
    return [
        replace(one, stuck=own, faults=(*one.faults, *frozen))
        for one, own in zip(each, stuck, strict=True)
    ]


def _less_walls(scenario: Scenario, recording: Recording, ranges: Ranges) -> Ranges:
    """What drawn walls add along a first track is no fault of the radios."""
    if not (scenario.walls and scenario.filter.use_walls):
        return ranges
    part = replace(recording, ranges=(ranges := thinned(ranges, MOST_RANGES)))
    track = run_trackers(*corrected(scenario, part, NOTHING), ["ekf_smoothed"]).tracks[
        "ekf_smoothed"
    ]
    points = np.repeat(track.plan, np.diff(part.bounds), axis=0)
    excess = excess_along(scenario, recording.antennas, ranges.antenna, points)
    return Ranges(ranges.time, ranges.antenna, ranges.metres - excess)


def _of_the_fit(
    scenario: Scenario, recordings: Sequence[Recording], ranges: list[Ranges], progress: Progress
) -> list[Learnt]:
    is_on, tags = scenario.calibration.enabled, [one.tag for one in recordings]
    given, is_open = given_by(scenario, recordings[0].antennas, tags)
    settings, learnt = settings_for(scenario, recordings[0]), Learnt()
    rough = rough_look(ranges, given, settings)
    if rough.factor != 1:
        is_applied = is_on and bool(is_open.scale[0]) and rough.factor >= 0.5
        learnt = Learnt(faults=(faults.of_unit(rough.factor, is_applied),))
        if not is_applied:
            return [learnt] * len(tags)
        ranges = [Ranges(own.time, own.antenna, own.metres / rough.factor) for own in ranges]
        learnt = replace(learnt, scale=Estimate(rough.factor - 1, 0.0))
    found = calibrate(ranges, given, is_open, settings, progress) if is_on else None
    named = faults.of_causes(found, scenario, tags) if found else []
    noise = (found.noise_in_3d or found.noise.sigma) if found else rough.misfit
    if rough.is_misfit(noise) or sum(fault.moves_antennas for fault in named) > _MOST_FAULTS:
        return [
            replace(learnt, faults=(*learnt.faults, faults.of_misfit(rough.misfit, is_on)))
        ] * len(tags)
    if found is None:
        return [learnt] * len(tags)
    is_sound = not any(fault.moves_antennas for fault in named)
    learnt = replace(learnt, faults=(*learnt.faults, *named), **_noise(found, scenario, is_sound))
    return _with_values(learnt, found, scenario, is_open, rough.factor)


def _with_values(
    learnt: Learnt, found: CalibrationFit, scenario: Scenario, is_open: Parameters, factor: float
) -> list[Learnt]:
    """The ranges were divided by `factor` before the fit."""
    values, deviations = (
        found.values.copy(),
        found.deviations.like(2 * found.deviations.flat * is_open.flat),
    )
    values.scale[:] = (1 + values.scale) * factor - 1
    for part in (
        values.offsets,
        values.biases,
        deviations.offsets,
        deviations.biases,
        deviations.scale,
    ):
        part *= factor

    def estimates(part: str) -> list[Estimate | None]:
        pairs = zip(getattr(values, part).tolist(), getattr(deviations, part).tolist(), strict=True)
        return [
            Estimate(round(value, 4), round(doubt, 4)) if doubt else None for value, doubt in pairs
        ]

    biases = zip(scenario.antennas, estimates("biases"), strict=True)
    shared = replace(
        learnt,
        is_at_rest=found.is_at_rest,
        scale=estimates("scale")[0] or learnt.scale,
        biases={antenna.name: bias for antenna, bias in biases if bias},
    )
    own = zip(estimates("offsets"), estimates("heights"), strict=True)
    return [replace(shared, offset=offset, tag_height=height) for offset, height in own]


def _noise(found: CalibrationFit, scenario: Scenario, is_sound: bool) -> dict[str, Any]:
    """Errors that drift are larger than their scatter, so only white ones lower the default."""
    noise, default = found.noise, scenario.ranging.sigma
    measured, count = noise.sigma / float(1 + found.values.scale[0]), found.ranges / found.drift
    is_white = found.drift < 2 and found.ranges >= _ENOUGH_RANGES and is_sound
    is_other = measured > _NOISIER * default or (is_white and measured < _QUIETER * default)
    sigma = float(f"{min(max(measured, _LEAST_SIGMA), 100):.2g}") if is_other else None
    share, outliers = float(noise.shares.mean()), None
    if share > _LEAST_SHARE and noise.excess > 3 * (sigma or default) and share * found.ranges > 20:
        outliers = (
            Estimate(round(share, 2), round(2 * math.sqrt(share * (1 - share) / count), 2)),
            Estimate(
                round(min(noise.excess, 1000), 2),
                round(2 * noise.excess / math.sqrt(share * count), 2),
            ),
        )
    spread = Estimate(round(measured, 4), round(2 * measured / math.sqrt(count), 4))
    return {"noise": spread, "sigma": sigma, "outliers": outliers}
