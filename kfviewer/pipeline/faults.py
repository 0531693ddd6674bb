"""Faults of an installation in plain words, each with its cure where there is one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.calibrate import CalibrationFit, Cause
from kfviewer.estimation.calibration.rough import UNITS
from kfviewer.estimation.calibration.stuck import Stuck
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.logs.names import listed
from kfviewer.sources.placed_log import with_places

_UNIT_WORDS = {
    "cm": "centimetres",
    "mm": "millimetres",
    "ft": "feet",
    "ns": "nanoseconds of flight",
    "in": "inches",
}
_NOTABLE_BIAS = 0.4
"""Metres by which one antenna may differ from the others before it is named."""


class Cure(NamedTuple):
    label: str
    change: Callable[[Scenario], Scenario]


class Fault(NamedTuple):
    kind: str
    text: str
    antennas: tuple[str, ...] = ()
    cures: tuple[Cure, ...] = ()
    place: tuple[float, float, float] | None = None
    """Where its antenna really is: x, y and the uncertainty."""
    advice: str = ""
    others: tuple["Fault", ...] = ()
    """Other causes that explain the ranges about as well."""

    @property
    def moves_antennas(self) -> bool:
        return self.kind in (h.PLACE, h.SWAP, h.ELEVATION, h.ELEVATIONS)

    @property
    def message(self) -> str:
        if not self.others:
            return f"{self.text} {self.advice}".strip()
        others = " Or: ".join(other.text for other in self.others)
        return f"{self.text} Or: {others} The ranges cannot tell which. {self.advice}".strip()


def of_causes(found: CalibrationFit, scenario: Scenario, tags: Sequence[str]) -> list[Fault]:
    """Those that want the user to act come first."""
    faults = [_flying(found.noise.sigma, found.noise_in_3d)] if found.noise_in_3d else []
    for causes in found.causes:
        if len(tags) > 1 and causes[0].term.kind in (h.OFFSET, h.HEIGHT):
            faults.append(_of_each_tag(causes[0], scenario, tags))
            continue
        worded = (_WORDERS[cause.term.kind](cause, scenario, found) for cause in causes[:3])
        if (first := next(worded)) is not None:
            faults.append(first._replace(others=tuple(filter(None, worded))))
    return sorted(faults, key=lambda fault: not fault.cures)


def _flying(noise: float, noise_in_3d: float) -> Fault:
    return Fault(
        "3d",
        f"The tag's height seems to change: the ranges disagree by {noise:.2f} m at one height, "
        f"and by {noise_in_3d:.2f} m in three dimensions.",
        cures=(
            Cure("Track in 3-D", lambda made: with_value(made, "filter.estimate_height", True)),
        ),
        advice="Use --3d.",
    )


def _of_each_tag(cause: Cause, scenario: Scenario, tags: Sequence[str]) -> Fault:
    kind = cause.term.kind
    values = cause.values.offsets if kind == h.OFFSET else cause.values.heights
    figures = listed((f"{tag} {value:.2f} m" for tag, value in zip(tags, values, strict=True)), 6)
    is_given = kind == h.HEIGHT and scenario.has_tag_height
    advice = (
        "Leave the height to be learnt, to allow for that." if is_given else "That is allowed for."
    )
    return Fault(kind, f"The ranges give each tag's {kind}: {figures}.", advice=advice)


def _moving(label: str, places: Mapping[str, Floats]) -> Cure:
    rounded = {name: tuple(np.round(place, 3).tolist()) for name, place in places.items()}
    return Cure(label, lambda scenario: with_places(scenario, rounded))


def _names(cause: Cause, scenario: Scenario) -> tuple[str, ...]:
    return tuple(scenario.antennas[index].name for index in cause.term.antennas)


def _place(cause: Cause, scenario: Scenario, _: CalibrationFit) -> Fault:
    (index,), (name,) = cause.term.antennas, _names(cause, scenario)
    place, doubt = (
        cause.values.places[index],
        2 * float(np.hypot(*cause.deviations.places[index, :2])),
    )
    (x, y, _z), away = place.tolist(), np.linalg.norm(place - scenario.antenna_positions[index])
    return Fault(
        h.PLACE,
        f"{name} is not where it is said to be: the ranges put it {away:.2f} m away, at "
        f"({x:z.2f}, {y:z.2f}) ± {doubt:.2f} m.",
        (name,),
        (_moving("Move It There", {name: place}),),
        (x, y, doubt),
    )


def _swap(cause: Cause, scenario: Scenario, _: CalibrationFit) -> Fault:
    one, other = names = _names(cause, scenario)
    places = np.array([scenario.antenna_positions[index] for index in cause.term.antennas[::-1]])
    cure = _moving(f"Swap {one} and {other}", dict(zip(names, places, strict=True)))
    return Fault(h.SWAP, f"The names of {one} and {other} are swapped.", names, (cure,))


def _elevation(cause: Cause, scenario: Scenario, _: CalibrationFit) -> Fault:
    (index,), (name,) = cause.term.antennas, _names(cause, scenario)
    place, doubt = cause.values.places[index], 2 * cause.deviations.places[index, 2]
    return Fault(
        h.ELEVATION,
        f"The height of {name} is wrong: the ranges say {place[2]:z.2f} ± {doubt:.2f} m, not "
        f"{scenario.antennas[index].z:g} m.",
        (name,),
        (_moving("Use That Height", {name: place}),),
    )


def _elevations(cause: Cause, scenario: Scenario, _: CalibrationFit) -> Fault:
    places = {one.name: at for one, at in zip(scenario.antennas, cause.values.places, strict=True)}
    heights = ", ".join(f"{name} {place[2]:z.1f}" for name, place in list(places.items())[:8])
    return Fault(
        h.ELEVATIONS,
        f"The antennas' heights are wrong or forgotten: with the tag at "
        f"{cause.values.heights[0]:.1f} m, the ranges say about {heights} m.",
        tuple(places),
        (_moving("Use Those Heights", places),),
    )


def _height(cause: Cause, scenario: Scenario, _: CalibrationFit) -> Fault:
    height, doubt = float(cause.values.heights[0]), 2 * cause.deviations.heights[0]
    levels, found = cause.values.places[:, 2], f"{height:.2f} ± {doubt:.2f} m"
    if scenario.has_tag_height:
        cure = Cure("Use That Height", lambda made: made.changed(tag_height=round(height, 2)))
        text = (
            f"The tag's height is given as {scenario.tag_height:g} m, and the ranges say {found}."
        )
        return Fault(h.HEIGHT, text, cures=(cure,))
    if np.ptp(levels) < 0.1:
        apart = abs(height - levels.mean())
        text = f"The tag's height differs from the antennas' by {apart:.2f} ± {doubt:.2f} m."
    else:
        text = f"The tag's height was not given, and the ranges say {found}."
    return Fault(h.HEIGHT, text, advice="That is allowed for.")


def _scale(cause: Cause, _: Scenario, __: CalibrationFit) -> Fault:
    scale = float(cause.values.scale[0])
    long, small = ("long", "small") if scale > 0 else ("short", "large")
    text = (
        f"The ranges are {100 * abs(scale):.1f} % too {long}, or the antennas' plan that much too "
        f"{small}."
    )
    return Fault(h.SCALE, text, advice="The ranges are corrected.")


def _offset(cause: Cause, _: Scenario, __: CalibrationFit) -> Fault:
    offset = float(np.median(cause.values.offsets) + np.median(cause.values.biases))
    text = f"All ranges are {_long(offset)}, as from radios whose delay is not calibrated."
    return Fault(h.OFFSET, text, advice="That is corrected.")


def _bias(cause: Cause, scenario: Scenario, _: CalibrationFit) -> Fault | None:
    apart = cause.values.biases - np.median(cause.values.biases)
    which = cause.term.antennas or tuple(np.flatnonzero(abs(apart) > _NOTABLE_BIAS).tolist())
    if not which or abs(apart[list(which)]).max() < _NOTABLE_BIAS:
        return None
    names = tuple(scenario.antennas[index].name for index in which)
    readings = ", ".join(
        f"{name} reads {_long(apart[n])}" for name, n in zip(names, which, strict=True)
    )
    wall = ", or a wall that is always in the way" if apart[list(which)].max() > 0 else ""
    text = f"{readings} against the others: a bias of the radio or its cable{wall}."
    return Fault(h.BIAS, text, names, advice="That is corrected.")


def _obstruction(cause: Cause, scenario: Scenario, found: CalibrationFit) -> Fault:
    (name,), noise = _names(cause, scenario), found.noise
    text = (
        f"The link to {name} is obstructed: {100 * noise.shares[cause.term.antennas[0]]:.0f} % of "
        "its ranges "
        f"are too long, by about {noise.excess:.1f} m."
    )
    return Fault(h.OBSTRUCTION, text, (name,), advice="Give it a clear line of sight, or raise it.")


def _long(metres: float) -> str:
    return f"{abs(metres):.2f} m too {'long' if metres > 0 else 'short'}"


_WORDERS: dict[str, Callable[[Cause, Scenario, CalibrationFit], Fault | None]] = {
    h.PLACE: _place,
    h.SWAP: _swap,
    h.ELEVATION: _elevation,
    h.ELEVATIONS: _elevations,
    h.HEIGHT: _height,
    h.SCALE: _scale,
    h.OFFSET: _offset,
    h.BIAS: _bias,
    h.BIASES: _bias,
    h.OBSTRUCTION: _obstruction,
}


def of_stuck(runs: Sequence[tuple[str, Stuck]], time: Floats) -> Iterator[Fault]:
    for name in dict.fromkeys(name for name, _ in runs):
        own = [run for other, run in runs if other == name]
        seconds = sum(min(run.end, time[-1]) - run.start for run in own)
        first = min(own, key=lambda run: run.start)
        how = f"at {first.metres:g} m" if len(own) == 1 else f"{len(own)} times, in all"
        yield Fault(
            "stuck",
            f"The range of {name} is stuck {how} for {seconds:.1f} s, from "
            f"{first.start - time[0]:.1f} s into the run.",
            (name,),
            advice=(
                "Those ranges are left out. Its radio repeats the last answer when it gets none."
            ),
        )


def of_unit(factor: float, is_applied: bool) -> Fault:
    """The ranges fit when divided by `factor`."""
    advice = "The ranges are corrected." if is_applied else ""
    units = [unit for unit, metres in UNITS.items() if 0.97 < factor * metres < 1.03]
    if units:
        words = " or ".join(_UNIT_WORDS[unit] for unit in units)
        flags = " or ".join(f"--range-unit {unit}" for unit in units)
        text = (
            f"The ranges do not fit these antennas as metres, but they do as {words}. Say so with "
            f"{flags}, or in File > Log Options."
        )
        return Fault("unit", text, advice=advice)
    for unit, metres in UNITS.items():
        if unit != "ns" and 0.97 < factor / metres < 1.03:
            text = (
                f"The antennas' positions seem to be in {_UNIT_WORDS[unit]}. Give them in metres."
            )
            return Fault("unit", text, cures=(Cure("Convert Them", _scaling(metres)),))
    text = f"The ranges are {factor:g} times as long as these antennas allow."
    return Fault("unit", text, advice=advice)


def _scaling(factor: float) -> Callable[[Scenario], Scenario]:
    def change(scenario: Scenario) -> Scenario:
        pairs = zip(scenario.antennas, factor * np.array(scenario.antenna_positions), strict=True)
        return _moving("", {antenna.name: place for antenna, place in pairs}).change(scenario)

    return change


def of_misfit(metres: float, was_examined: bool) -> Fault:
    advice = (
        "No single cause explains it. Check the names, the positions and the heights, or let the "
        "ranges tell: Tools > Find Antennas, or kfviewer survey."
        if was_examined
        else "Calibration would look for the cause."
    )
    text = f"The ranges do not fit these antennas: they disagree by {metres:.2f} m."
    return Fault("misfit", text, advice=advice)
