"""Noisy time-of-arrival ranges from a scenario."""

from collections.abc import Iterable, Iterator

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.findings import Finding
from kfviewer.scene.scenario import Antenna, Ranging, Scenario
from kfviewer.sources.dataset import Dataset
from kfviewer.sources.lasting_errors import multipath_errors, obstruction_errors
from kfviewer.sources.links import link_excess, path_meets_a_wall, site_of, true_ranges
from kfviewer.sources.recording import Recording

NO_PATH = "There is no path. Draw one with the Path tool to see the filters at work."
_NOISE, _DROPOUT, _OBSTRUCTION, _EXCESS, _MULTIPATH, _SPELLS = range(6)


def simulate(scenario: Scenario, seed: int | None = None) -> Recording:
    """Walk a scenario's `path` once, and measure a range to every antenna at each step.

    Step k of an antenna always meets the same random draws, whatever else changes. So two
    scenarios that differ in one setting can be compared on the same noise.

    Args:
        scenario: The room, the path and the radios. For a tag other than the first, give
            `scenario.following(NAME)`.
        seed: Takes the place of the scenario's seed.

    Returns:
        A recording. It has `ranges`, the `antennas` as (n, 3) in metres, each step's `time` in
        seconds, and the `true_position` as (steps, 2) in metres.

    Example:
        >>> corners = [{"name": f"A{x}{y}", "x": x, "y": y} for x in (0, 9) for y in (0, 7)]
        >>> room = Scenario(antennas=corners, path={"points": [(2, 2), (7, 2)]})
        >>> simulate(room, seed=7).true_position.shape
        (51, 2)
    """
    time = np.arange(scenario.step_count) / scenario.ranging.rate
    plan, height = scenario.path.at(time), scenario.path.height_at(time, scenario.height)
    position, truth = np.column_stack([plan, height]), Positions(time, plan, height)
    antennas = (site := site_of(scenario)).positions
    metres = true_ranges(scenario, antennas, position) + link_excess(scenario, antennas, position)
    for row, antenna in zip(metres, scenario.in_use.antennas, strict=True):
        row += _errors(antenna, scenario, scenario.seed if seed is None else seed, truth)
    metres[:, in_outage(scenario.ranging, time)] = np.nan
    metres[np.isinf(metres)] = np.nan
    return Recording(Ranges.from_table(time, metres.T), site, truth, tag=scenario.path.name)


def simulated_dataset(scenario: Scenario, tags: Iterable[str] | None = None) -> Dataset:
    """Simulate every tag of a scenario, or only these."""
    names = [path.name for path in scenario.paths] if tags is None else tags
    scenes = {scene.path.name: scene for scene in map(scenario.following, names)}
    walks = {tag: simulate(scene) for tag, scene in scenes.items()}
    site = next(iter(walks.values())).site
    return Dataset(
        {tag: walk.ranges for tag, walk in walks.items()},
        site.names,
        site,
        scenario,
        {tag: walk.truth for tag, walk in walks.items() if walk.truth},
        simulated=True,
        plan=scenario,
        tag_findings={tag: tuple(_findings(scene)) for tag, scene in scenes.items()},
    )


def _findings(scenario: Scenario) -> Iterator[Finding]:
    """What would make the simulation of `path` a disappointment."""
    chosen, sigma = scenario.filter, scenario.ranging.sigma
    if scenario.step_count <= 1:
        too_short = "The run has a single step. Lengthen the path, slow the tag or raise the rate."
        yield Finding("path", too_short if scenario.path.curve.length else NO_PATH)
    if "pf" in chosen.trackers and chosen.use_walls and path_meets_a_wall(scenario):
        summary = "The path goes through a wall, and the particle filter will not."
        yield Finding("path", summary, advice="Leave a door.")
    if sigma == 0:
        summary = "The noise is zero, so there is nothing to filter out."
        yield Finding("settings", summary, advice="Raise Noise to see the filter work.")
    if scenario.assumed_sigma < SMALLEST_SIGMA <= sigma:
        summary = "The measurement noise R is next to zero: the filter takes 1 mm."
        yield Finding("settings", summary, advice="Raise it.")


def in_outage(ranging: Ranging, time: Floats) -> Flags:
    silent = np.zeros(len(time), dtype=bool)
    for start, end in ranging.outages:
        silent |= (start <= time) & (time < end)
    return silent


def _errors(antenna: Antenna, scenario: Scenario, seed: int, truth: Positions) -> Floats:
    ranging, steps = scenario.ranging, len(truth.time)

    def draws(purpose: int, tag: int = scenario.path.stream) -> np.random.Generator:
        key = (antenna.stream or 0, purpose, *[tag] * bool(tag))
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    errors = antenna.bias + ranging.sigma * draws(_NOISE).standard_normal(steps)
    if ranging.nlos_probability:
        obstructed = draws(_OBSTRUCTION).random(steps) < ranging.nlos_probability
        errors += obstructed * ranging.nlos_mean * draws(_EXCESS).standard_exponential(steps)
    if ranging.multipath:  # it belongs to the place, so all tags share its draws
        field = ranging.multipath, ranging.multipath_length
        errors += multipath_errors(draws(_MULTIPATH, 0), truth.position, *field)
    if ranging.obstruction_share:
        spells = ranging.obstruction_seconds, ranging.obstruction_excess, ranging.obstruction_fade
        errors += obstruction_errors(draws(_SPELLS), truth.time, ranging.obstruction_share, *spells)
    if ranging.dropout:
        errors[draws(_DROPOUT).random(steps) < ranging.dropout] = np.nan
    return errors
