"""Putting antennas into a scenario by name, and moving them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic import ValidationError

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.rigid import Rigid
from kfviewer.scene.edits import room_around
from kfviewer.scene.messages import explain
from kfviewer.scene.scenario import Antenna, Scenario
from kfviewer.sources.links import antennas_of, site_of
from kfviewer.sources.logs import antenna_key

Places = Mapping[str, tuple[float, ...]]
"""By an antenna's name, its x, y and z."""


def with_places(scenario: Scenario, places: Places) -> Scenario:
    """Put these antennas in the scenario, moving any that it has already, and fit the room."""
    if not places:
        return scenario
    antennas = {antenna_key(antenna.name): antenna for antenna in scenario.antennas}
    for name, (x, y, z) in places.items():
        old = antennas.get(antenna_key(name))
        new = old.changed(x=x, y=y, z=z) if old else Antenna(name=name, x=x, y=y, z=z)
        antennas[antenna_key(name)] = new
    return with_room_fitted(scenario.changed(antennas=tuple(antennas.values())))


def with_room_fitted(scenario: Scenario) -> Scenario:
    """Round the antennas, unless something is drawn in it."""
    if scenario.walls or scenario.floor_plan or not scenario.antennas:
        return scenario
    return scenario.changed(room=room_around(antennas_of(scenario)[:, :2]))


def with_places_from(scenario: Scenario, places: Places, origin: Path | str) -> Scenario:
    """The same for positions from a file or a device, which is named if one is out of bounds."""
    try:
        return with_places(scenario, places)
    except ValidationError as error:
        raise InputError(f"{origin}: an antenna is out of bounds: {explain(error)}") from error


def with_own_places(scenario: Scenario, places: Places, origin: Path | str) -> Scenario:
    """Add the antennas whose positions a log or a device gives and the scenario lacks."""
    new = {name: places[name] for name in unplaced(list(places), scenario)}
    return with_places_from(scenario, new, origin)


def unplaced(names: Sequence[str], scenario: Scenario) -> list[str]:
    """The names that belong to no antenna of the scenario."""
    return site_of(scenario).unplaced(names) if names else []


def with_layout_moved(scenario: Scenario, motion: Rigid) -> Scenario:
    """Move all antennas together. They are as sure as before, against each other."""
    pairs = zip(scenario.antennas, motion(antennas_of(scenario)).round(3).tolist(), strict=True)
    antennas = [one.changed(x=x, y=y, uncertainty=one.uncertainty) for one, (x, y, _) in pairs]
    return scenario.changed(antennas=antennas)


def centre_of(scenario: Scenario) -> complex:
    """The middle of its antennas, as x + iy."""
    return complex(*antennas_of(scenario)[:, :2].mean(axis=0))
