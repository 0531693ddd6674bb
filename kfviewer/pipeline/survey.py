"""Surveying a log's antennas into a scenario, and moving the layout as a whole."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.rigid import Rigid, best_rigid, fit_rigid
from kfviewer.estimation.calibration.calibrate import without_stuck
from kfviewer.estimation.calibration.surveying.frame import SurveyFit
from kfviewer.estimation.calibration.surveying.survey import HOW_TO_WALK, survey
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.pipeline.calibrate import given_by
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import Antenna, Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.logs import Log, antenna_key
from kfviewer.sources.logs.names import listed
from kfviewer.sources.opening import Measurements
from kfviewer.sources.placed_log import placed_ranges, unplaced, with_room_fitted

_FEWEST_ANSWERS = 20
_MOST_TAGS = 40
_UNSURE = 0.05
"""An uncertainty of this share of the distance across the antennas is worth a warning."""


class Surveyed(NamedTuple):
    scenario: Scenario
    summary: str
    warnings: list[str]
    result: SurveyFit


def needs_survey(scenario: Scenario, measurements: Measurements) -> bool:
    """Whether the log's antennas have no positions, or their file leaves some to be found."""
    waiting = set(map(antenna_key, unplaced(measurements.log.names, scenario)))
    is_listed = waiting & set(map(antenna_key, measurements.unsurveyed))
    return bool(is_listed or (waiting and not scenario.antennas and not measurements.unsurveyed))


def usually_held(scenario: Scenario, log: Log) -> set[str]:
    """Those that the user has pinned; and those placed by hand, unless that is all of them."""
    pinned = {one.name for one in scenario.antennas if one.pinned}
    placed = {one.name for one in scenario.antennas if one.uncertainty is None}
    is_all = len(placed) == len(scenario.antennas) and not unplaced(log.names, scenario)
    return pinned if is_all else pinned | placed


def with_all_antennas(scenario: Scenario, log: Log, heights: Mapping[str, float]) -> Scenario:
    """The log's other antennas are added at the origin: at their height, else the usual one."""
    given = {antenna_key(name): z for name, z in heights.items()}
    usual = float(np.median([*given.values(), *(one.z for one in scenario.antennas)] or [0.0]))
    waiting, order = unplaced(log.names, scenario), list(given)
    waiting.sort(key=lambda name: [*order, antenna_key(name)].index(antenna_key(name)))
    added = [
        Antenna(name=name, x=0, y=0, z=given.get(antenna_key(name), usual)) for name in waiting
    ]
    if len(scenario.antennas) + len(added) > MAX_ANTENNAS:
        raise InputError(f"With the log's there would be more than {MAX_ANTENNAS} antennas.")
    return scenario.changed(antennas=(*scenario.antennas, *added))


def surveyed(
    scenario: Scenario,
    log: Log,
    heights: Mapping[str, float],
    held: Collection[str],
    progress: Progress = silent,
) -> Surveyed:
    """`heights` are of antennas that the scenario lacks. The `held` stay, and fix the frame."""
    whole, before = (
        with_all_antennas(scenario, log, heights),
        {a.name: a for a in scenario.antennas},
    )
    counts = np.bincount(
        placed_ranges(log.ranges, log.names, whole).antenna, minlength=len(whole.antennas)
    )
    fewest = min(_FEWEST_ANSWERS, counts.max(initial=0))
    heard = [
        one for one, count in zip(whole.antennas, counts, strict=True) if count >= max(fewest, 1)
    ]
    part = whole.changed(antennas=heard)
    tags = sorted(log.by_tag.values(), key=lambda one: -len(one.ranges))[:_MOST_TAGS]
    given, is_open = given_by(part, antennas_of(part).copy(), [one.tags[0] for one in tags])
    given.places[[one.name not in held for one in heard], :2] = np.nan
    if len(heard) > 2 and np.isfinite(given.places).all():
        raise InputError("Every antenna is held, so there is none to find.")
    ranges = [without_stuck(placed_ranges(one.ranges, log.names, part))[0] for one in tags]
    result = survey(ranges, given, is_open, progress)
    places, frame = _in_frame(result, heard, before, held)
    found = {
        one.name: one if one.name in held else one.changed(x=x, y=y, uncertainty=round(doubt, 3))
        for one, (x, y, _), doubt in zip(
            heard, places.round(3).tolist(), result.uncertainty.tolist(), strict=True
        )
    }
    made = with_room_fitted(scenario.changed(antennas=tuple((before | found).values())))
    warnings = _warnings(result, heard)
    if rare := [one.name for one in whole.antennas if one.name not in found]:
        warnings.append(f"Too few ranges to find {listed(rare)}.")
    sought = [one for one in heard if one.name not in held]
    summary = (
        f"Found {len(sought)} of {len(whole.antennas)} antennas, within "
        f"{result.uncertainty.max():.2f} m. {frame}"
    )
    return Surveyed(made, summary, warnings, result)


def _in_frame(
    result: SurveyFit, heard: list[Antenna], before: Mapping[str, Antenna], held: Collection[str]
) -> tuple[Floats, str]:
    """The places, and what fixes their frame."""
    places, names = result.values.places, [one.name for one in heard]
    fixed, old = [name for name in names if name in held], [name in before for name in names]
    if len(fixed) > 1:
        if not result.has_side and sum(old) > len(fixed):
            places = _on_the_side_of(
                places,
                antennas_of(Scenario(antennas=tuple(heard))),
                old,
                [n in held for n in names],
            )
        side = "" if result.has_side else " The mirror image in their line fits as well."
        return places, f"The frame is that of {listed(fixed)}.{side}"
    if sum(old) > 2:
        targets = np.array([(one.x, one.y) for one in heard])
        laid = best_rigid(places[old], targets[old])[0](places)
        for name in fixed:
            laid += places[names.index(name)] - laid[names.index(name)]
        return laid, "They are laid on their earlier positions as well as they fit."
    free = "The ranges cannot tell how the layout is turned or mirrored."
    if fixed:
        return places, f"{fixed[0]} stays where it is. {free}"
    second = next(name for name, (x, y, _) in zip(names, places, strict=True) if x > 1e-6 > abs(y))
    return places, f"{names[0]} is at the origin and {second} on the x axis. {free}"


def _on_the_side_of(
    places: Floats, earlier: Floats, old: list[bool], is_held: list[bool]
) -> Floats:
    """The layout or its image in the held antennas' line, whichever is nearer to the old one."""
    image = fit_rigid(places[is_held], places[is_held], is_mirrored=True)[0](places)
    return min(places, image, key=lambda one: float(((one - earlier)[old] ** 2).sum()))


def _warnings(result: SurveyFit, heard: list[Antenna]) -> list[str]:
    warnings, spots = [], result.values.places[:, :2]
    if twofold := [one.name for one, flag in zip(heard, result.is_ambiguous, strict=True) if flag]:
        warnings.append(
            f"For {listed(twofold)} a quite different place fits about as well. {HOW_TO_WALK}"
        )
    elif result.uncertainty.max() > max(_UNSURE * np.hypot(*np.ptp(spots, axis=0)), 0.2):
        why = " On this walk, a bias of all ranges looks just like a larger layout."
        why *= result.size_share > 0.5
        warnings.append(
            f"The survey is sure only to {result.uncertainty.max():.2f} m.{why} {HOW_TO_WALK}"
        )
    if result.is_walled:
        warnings.append(
            "The ranges have large errors that change slowly, as behind walls. The antennas may be "
            "many times further off than stated. Measure some, and survey those in sight of them."
        )
    if result.disagreement:
        warnings.append(
            f"The held antennas are {result.disagreement:.2f} m from where the ranges put them. "
            "Check their positions and names."
        )
    if scale := float(result.values.scale[0] * (result.deviations.scale[0] > 0)):
        warnings.append(
            f"By the held antennas, the ranges are {100 * scale:+.1f} % off. That is allowed for."
        )
    return warnings


def with_layout_moved(scenario: Scenario, motion: Rigid) -> Scenario:
    """All antennas together. They are as sure as before, against each other."""
    pairs = zip(scenario.antennas, motion(antennas_of(scenario)).round(3).tolist(), strict=True)
    antennas = [one.changed(x=x, y=y, uncertainty=one.uncertainty) for one, (x, y, _) in pairs]
    return scenario.changed(antennas=antennas)


def centre_of(scenario: Scenario) -> complex:
    return complex(*antennas_of(scenario)[:, :2].mean(axis=0))
