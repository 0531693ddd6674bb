"""A dataset from arrays in memory."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.findings import Finding
from kfviewer.limits import MAX_ANTENNAS, MAX_TAGS
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.antennas_file import read_antennas_file
from kfviewer.sources.dataset import Dataset
from kfviewer.sources.links import site_of
from kfviewer.sources.logs import no_answer
from kfviewer.sources.logs.names import natural_order
from kfviewer.sources.places import with_places_from
from kfviewer.sources.scenarios import scenario_for_real_ranges
from kfviewer.sources.truths import with_truths


def from_arrays(
    time: ArrayLike, antenna: ArrayLike, metres: ArrayLike, antennas: Any, tag: Any, truth: Any
) -> Dataset:
    """See `Dataset.from_arrays`."""
    scenario, known = _site(antennas)
    labels = np.asarray(antenna)
    if known and _count_from_zero(labels, known):
        numbers, names = labels.astype(np.int64), known
    else:
        numbers, names = _numbered(labels, "antenna", MAX_ANTENNAS)
    return _dataset(time, numbers, metres, names, scenario, tag, truth)


def from_table(time: ArrayLike, metres: ArrayLike, antennas: Any, truth: Any) -> Dataset:
    """See `Dataset.from_table`."""
    (scenario, names), times, table = (
        _site(antennas),
        _numbers(time, "time"),
        _numbers(metres, "metres"),
    )
    if times.ndim != 1 or table.shape != (len(times), len(names)):
        raise InputError(
            f"metres: it needs a row for each of the {times.size} times and a column for each of "
            f"the {len(names)} antennas, and has the shape {table.shape}."
        )
    numbers = np.tile(np.arange(len(names)), len(times))
    return _dataset(times.repeat(len(names)), numbers, table.ravel(), names, scenario, None, truth)


def _dataset(
    time: ArrayLike,
    antenna: Indices,
    metres: ArrayLike,
    names: Sequence[str],
    scenario: Scenario,
    tag: Any,
    truth: Any,
) -> Dataset:
    owner, tags = (None, [""]) if tag is None else _numbered(np.asarray(tag), "tag", MAX_TAGS)
    times, values = _numbers(time, "time"), _numbers(metres, "metres")
    shapes = {one.shape for one in (times, antenna, values, owner) if one is not None}
    if len(shapes) > 1 or times.ndim != 1 or not len(times):
        raise InputError(
            "time, antenna, metres and tag must be lists of one length, and not empty."
        )
    if not np.isfinite(times).all():
        raise InputError(f"time[{np.isfinite(times).argmin()}]: this is not a finite number.")
    ranges, findings = Ranges(times, antenna, values, owner), list[Finding]()
    finite = np.isfinite(ranges.metres)
    is_marker, answers = np.zeros(len(ranges), dtype=bool), ranges[finite]
    is_marker[finite] = no_answer.unanswered(answers.metres, answers.antenna, answers.tag)
    if is_marker.any():
        findings.append(
            Finding("reading", f"Assuming {no_answer.said_of(ranges.metres[is_marker])}.")
        )
    by_tag = dict(zip(tags, ranges[~is_marker].by_tag(len(tags)), strict=True))
    dataset = Dataset(by_tag, tuple(names), site_of(scenario), scenario, findings=tuple(findings))
    if truth is None:
        return dataset
    each = truth if isinstance(truth, Mapping) else {"": truth}
    return with_truths(dataset, {str(name): _positions(one) for name, one in each.items()})


def _site(antennas: Any) -> tuple[Scenario, list[str]]:
    """The scenario for these antennas, and their names in the order in which they were given."""
    scenario = scenario_for_real_ranges()
    if isinstance(antennas, Scenario):
        scenario = antennas.changed(log=None)
    elif isinstance(antennas, str | os.PathLike):
        scenario = read_antennas_file(Path(antennas)).added_to(scenario)
    elif isinstance(antennas, Mapping):
        scenario = _placed(scenario, antennas)
    elif antennas is None or all(isinstance(one, str) for one in antennas):
        return scenario, [] if antennas is None else list(antennas)
    else:
        scenario = _placed(scenario, dict(enumerate(antennas)))
    return scenario, [antenna.name for antenna in scenario.antennas]


def _placed(scenario: Scenario, places: Mapping[Any, ArrayLike]) -> Scenario:
    points = {str(name): _numbers(place, f"antennas[{name!r}]") for name, place in places.items()}
    for name, point in points.items():
        if point.shape not in ((2,), (3,)):
            raise InputError(f"antennas: {name} needs an x and a y, and perhaps a z.")
    padded = {name: (*point.tolist(), 0.0)[:3] for name, point in points.items()}
    return with_places_from(scenario, padded, "antennas")


def _count_from_zero(labels: np.ndarray, names: Sequence[str]) -> bool:
    """Whether whole numbers stand for places in the list of antennas, and not for their names."""
    if labels.dtype.kind not in "iuf":
        return False
    used = np.unique(labels)
    is_name = all(f"{number:g}" in names for number in used.tolist())
    return not is_name and bool(np.isin(used, np.arange(len(names))).all())


def _numbered(labels: np.ndarray, what: str, most: int) -> tuple[Indices, list[str]]:
    """Each label's number, and the names that the numbers stand for."""
    used, numbers = np.unique(
        labels.astype(str) if labels.dtype == object else labels, return_inverse=True
    )
    if len(used) > most:
        raise InputError(f"{what}: there are {len(used)} different ones, and the limit is {most}.")
    names = [
        str(one).removesuffix(".0") if isinstance(one, float) else str(one) for one in used.tolist()
    ]
    ordered = sorted(names, key=natural_order)
    return np.array([ordered.index(name) for name in names], dtype=np.int64)[numbers], ordered


def _positions(truth: ArrayLike) -> Positions:
    table = _numbers(truth, "truth")
    if table.ndim != 2 or table.shape[1] not in (3, 4) or not np.isfinite(table).all(axis=1).any():
        raise InputError("truth: it needs rows of time, x and y, and perhaps z.")
    table = table[np.isfinite(table).all(axis=1)]
    table = table[np.argsort(table[:, 0], kind="stable")]
    return Positions(table[:, 0], table[:, 1:3], table[:, 3] if table.shape[1] == 4 else None)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what}: it must hold numbers alone: {error}.") from error
