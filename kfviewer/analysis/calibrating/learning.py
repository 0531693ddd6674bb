"""Calibrating a recording: what is asked of the batch fit, and what is believed of its answer."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kfviewer.analysis.calibrating import faults
from kfviewer.analysis.calibrating.alignment import align
from kfviewer.analysis.calibrating.learnt import NOTHING, Estimate, Learnt, corrected
from kfviewer.analysis.running.run import run_trackers, settings_for
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.calibrate import Calibration, calibrate, without_stuck
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.rough import rough_look
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.progress import Progress, part_of, silent
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.recording import Recording

_MOST_FAULTS = 2
"""More than this are likelier one fault of a kind that is not tried."""
_NOISIER, _QUIETER = 1.4, 0.4
"""Between these multiples of the default noise, the default stays."""
_LEAST_SIGMA = 0.02
_ENOUGH_RANGES = 300
_LEAST_SHARE = 0.1
"""The filters cope with fewer outliers on their own."""


def learn(scenario: Scenario, recording: Recording, progress: Progress = silent) -> Learnt:
    """All that real ranges tell. With calibration off, only whether they fit at all."""
    if recording.simulated or not len(recording.ranges):
        return NOTHING
    learnt = _from_ranges(scenario, recording, part_of(progress, 0, 0.8))
    if not (scenario.calibration.align and recording.truth):
        return learnt
    made, ready = corrected(scenario, recording, learnt)
    # A filter lags, which would pass for a clock's offset. A smoother does not.
    track = run_trackers(made, ready, ["ekf_smoothed"], part_of(progress, 0.8, 1)).tracks[
        "ekf_smoothed"
    ]
    return replace(learnt, alignment=align(recording.truth, track))


def given_by(scenario: Scenario, places: Floats) -> tuple[Parameters, Parameters]:
    """The parameters as the scenario has them, and 1 for each that is left to be learnt."""
    chosen, biases = scenario.calibration, [antenna.known_bias for antenna in scenario.antennas]
    given = Parameters.of(places, np.array([scenario.tag_height]))
    given.scale[:], given.offsets[:] = chosen.scale or 0.0, chosen.offset or 0.0
    given.biases[:] = [bias or 0.0 for bias in biases]
    is_open = given.like(0)
    is_open.scale[:], is_open.offsets[:] = chosen.scale is None, chosen.offset is None
    is_open.biases[:], is_open.heights[:] = (
        [bias is None for bias in biases],
        not scenario.has_tag_height,
    )
    return given, is_open


def _from_ranges(scenario: Scenario, recording: Recording, progress: Progress) -> Learnt:
    is_on, settings = scenario.calibration.enabled, settings_for(scenario, recording)
    ranges, runs = without_stuck(recording.ranges) if is_on else (recording.ranges, [])
    stuck = tuple((scenario.antennas[run.antenna].name, run) for run in runs)
    learnt = Learnt(stuck=stuck, faults=tuple(faults.of_stuck(stuck, recording.time)))
    given, is_open = given_by(scenario, recording.antennas)
    rough = rough_look([ranges], given, settings)
    if rough.factor != 1:
        is_applied = is_on and bool(is_open.scale[0]) and rough.factor >= 0.5
        learnt = _with_fault(learnt, faults.of_unit(rough.factor, is_applied))
        if not is_applied:
            return learnt
        ranges = Ranges(ranges.time, ranges.antenna, ranges.metres / rough.factor)
        learnt = replace(learnt, scale=Estimate(rough.factor - 1, 0.0))
    found = calibrate([ranges], given, is_open, settings, progress) if is_on else None
    named = faults.of_causes(found, scenario) if found else []
    noise = found.noise.sigma if found else rough.misfit
    if rough.is_misfit(noise) or sum(fault.moves_antennas for fault in named) > _MOST_FAULTS:
        return _with_fault(learnt, faults.of_misfit(rough.misfit, is_on))
    if found is None:
        return learnt
    learnt = _with_values(learnt, found, scenario, is_open, rough.factor)
    is_sound = not any(fault.moves_antennas for fault in named)
    return replace(learnt, faults=(*learnt.faults, *named), **_noise(found, scenario, is_sound))


def _with_fault(learnt: Learnt, fault: faults.Fault) -> Learnt:
    return replace(learnt, faults=(fault, *learnt.faults))


def _with_values(
    learnt: Learnt, found: Calibration, scenario: Scenario, is_open: Parameters, factor: float
) -> Learnt:
    """The ranges were divided by `factor` before the fit."""
    values, doubts = found.values.copy(), found.doubts.like(2 * found.doubts.flat * is_open.flat)
    values.scale[:] = (1 + values.scale) * factor - 1
    for part in (values.offsets, values.biases, doubts.offsets, doubts.biases, doubts.scale):
        part *= factor

    def estimates(part: str) -> list[Estimate | None]:
        pairs = zip(getattr(values, part).tolist(), getattr(doubts, part).tolist(), strict=True)
        return [
            Estimate(round(value, 4), round(doubt, 4)) if doubt else None for value, doubt in pairs
        ]

    biases = zip(scenario.antennas, estimates("biases"), strict=True)
    return replace(
        learnt,
        is_at_rest=found.is_at_rest,
        offset=estimates("offsets")[0],
        scale=estimates("scale")[0] or learnt.scale,
        tag_height=estimates("heights")[0],
        biases={antenna.name: bias for antenna, bias in biases if bias},
    )


def _noise(found: Calibration, scenario: Scenario, is_sound: bool) -> dict[str, Any]:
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
