"""Noisy time-of-arrival ranges from a scenario."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.scene.scenario import Antenna, Ranging, Scenario
from kfviewer.sources.links import antennas_of, link_excess, true_ranges
from kfviewer.sources.recording import Recording

_NOISE, _DROPOUT, _OBSTRUCTION, _EXCESS = range(4)


def simulate(scenario: Scenario, seed: int | None = None) -> Recording:
    """Walk `path` once and measure it. `seed` overrides the scenario's.

    Round k of an antenna always meets the same random draws, whatever else changes.
    """
    time = np.arange(scenario.step_count) / scenario.ranging.rate
    plan, height = scenario.path.at(time), scenario.path.height_at(time, scenario.height)
    position, truth = np.column_stack([plan, height]), Positions(time, plan, height)
    antennas = antennas_of(scenario)
    metres = true_ranges(scenario, antennas, position) + link_excess(scenario, antennas, position)
    for row, antenna in zip(metres, scenario.antennas, strict=True):
        row += _errors(antenna, scenario, scenario.seed if seed is None else seed, len(row))
    metres[:, in_outage(scenario.ranging, time)] = np.nan
    metres[np.isinf(metres)] = np.nan
    return Recording(Ranges.from_table(time, metres.T), antennas, truth, tag=scenario.path.name)


def in_outage(ranging: Ranging, time: Floats) -> Flags:
    silent = np.zeros(len(time), dtype=bool)
    for start, end in ranging.outages:
        silent |= (start <= time) & (time < end)
    return silent


def _errors(antenna: Antenna, scenario: Scenario, seed: int, steps: int) -> Floats:
    ranging, tag = scenario.ranging, scenario.path.stream

    def draws(purpose: int) -> np.random.Generator:
        key = (antenna.stream or 0, purpose, *[tag] * bool(tag))
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    errors = antenna.bias + ranging.sigma * draws(_NOISE).standard_normal(steps)
    if ranging.nlos_probability:
        obstructed = draws(_OBSTRUCTION).random(steps) < ranging.nlos_probability
        errors += obstructed * ranging.nlos_mean * draws(_EXCESS).standard_exponential(steps)
    if ranging.dropout:
        errors[draws(_DROPOUT).random(steps) < ranging.dropout] = np.nan
    return errors
