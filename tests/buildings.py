"""Simulated installations with the errors of real buildings, for tests and benchmarks."""

from dataclasses import replace

import numpy as np

from kfviewer.estimation.models.walls import wall_excess
from kfviewer.sources.lasting_errors import multipath_errors, obstruction_errors
from tests.rooms import as_log, distances, installation, with_fault
from tests.scenes import learn

ERRORS = ("multipath", "wall", "spells", "all")
WALKS = ("floor", "rests", "line", "floor", "still")


def building(seed, errors=None, walk=None, **radio):
    """A sound installation. Unless they are given, the seed picks the errors and the walk."""
    errors, walk = errors or ERRORS[seed % 4], walk or WALKS[seed % 5]
    room, random = installation(seed, **radio), np.random.default_rng([seed, 2])
    room = walking(room, _walk(room, walk, random))
    kinds = {"all": "multipath wall spells pattern"}.get(errors, errors).split()
    return replace(room, metres=room.metres + sum(_MAKERS[kind](room, random) for kind in kinds))


def false_diagnoses(learnt, errors):
    """A misfit with no cause is only what is seen, and a real obstruction is no false one."""
    true = ("misfit",) if errors == "multipath" else ("misfit", "obstruction")
    return [fault for fault in learnt.faults if fault.kind not in true]


def is_named(sound, fault, seed):
    """Whether that fault is among what is said."""
    made = with_fault(sound, fault, seed)
    faults = learn(*as_log(made)).faults
    said = [(one.kind, one.antennas) for first in faults for one in (first, *first.alternatives)]
    return (fault, tuple(f"A{n}" for n in made.blamed)) in said


def walking(room, walk):
    """The same errors, on another walk."""
    errors = room.metres - distances(room.walk, room.height, room.antennas)
    return replace(room, walk=walk, metres=distances(walk, room.height, room.antennas) + errors)


def _walk(room, kind, random):
    time, share = room.time, room.time / room.time[-1]
    if kind == "still":
        return room.walk[[random.integers(len(time))] * len(time)]
    if kind == "line":
        start, end = room.walk[random.choice(len(time), 2, replace=False)]
        return start + (end - start) * (0.5 - np.cos(3 * np.pi * share)[:, None] / 2)
    if kind == "rests":  # three stops, with a tenth of the walk between each two
        moments = np.interp(share, [0, 0.3, 0.4, 0.6, 0.7, 1], [0, 0, 0.08, 0.08, 0.16, 0.16])
        return np.column_stack([np.interp(moments, share, axis) for axis in room.walk.T])
    return room.walk


def _multipath(room, random):
    field = random.uniform(0.04, 0.12), random.uniform(0.4, 2)
    return np.column_stack([multipath_errors(random, room.walk, *field) for _ in room.antennas])


def _wall(room, random):
    """Across the middle part of the room, in any direction."""
    size = np.ptp(room.antennas[:, :2], axis=0)
    middle, turn = random.uniform(0.3, 0.7, 2) * size, random.uniform(0, np.pi)
    half = random.uniform(0.2, 0.5) * size * (np.cos(turn), np.sin(turn))
    wall = np.array([[*(middle - half), *(middle + half), random.uniform(0.3, 0.9)]])
    return wall_excess(room.antennas, room.walk, wall).T


def _spells(room, random, fade=None):
    fade = random.uniform(0, 1) if fade is None else fade
    spells = random.uniform(0.08, 0.25), 4.0, random.uniform(0.5, 1.1), fade
    return np.column_stack([obstruction_errors(random, room.time, *spells) for _ in room.antennas])


def _pattern(room, random):
    """No model here assumes these: delays that go by the direction and by the signal's power."""
    offsets = room.walk[:, None] - room.antennas[:, :2]
    bearing = np.arctan2(offsets[..., 1], offsets[..., 0])
    power = 0.05 * np.log(distances(room.walk, room.height, room.antennas) / 5)
    return power + 0.05 * np.sin(2 * bearing + random.uniform(0, 7, len(room.antennas)))


def _biases(room, random):
    """As real radios have before each is calibrated."""
    return np.tile(random.normal(0.15, 0.1, len(room.antennas)), (len(room.time), 1))


_MAKERS = {
    "biases": _biases,
    "multipath": _multipath,
    "wall": _wall,
    "spells": _spells,
    "steps": lambda room, random: _spells(room, random, fade=0),
    "pattern": _pattern,
}
