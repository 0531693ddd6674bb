"""Random simulated installations, sound or with one fault, for tests and benchmarks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from kfviewer import Ranges
from kfviewer.estimation.algebra.rigid import best_rigid
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.surveying.survey import fit_layout
from kfviewer.estimation.data.positions import Positions
from kfviewer.sources.links import site_of
from kfviewer.sources.places import with_places
from kfviewer.sources.recording import Recording
from kfviewer.sources.scenarios import scenario_for_real_ranges
from tests.scenes import learn

FAULTS = (
    *("place", "swap", "bias", "obstruction", "stuck"),
    *("elevation", "height", "scale", "offset"),
)
FAR_RADIOS = {
    "fine": {"sigma": 0.02, "side": 3, "rate": 100, "seconds": 30},
    "coarse": {"sigma": 3, "side": 200, "rate": 1, "seconds": 600},
}


@dataclass(frozen=True)
class Installation:
    antennas: np.ndarray
    """Where they are said to be."""
    height: float
    time: np.ndarray
    walk: np.ndarray
    metres: np.ndarray
    sigma: float
    side: float
    blamed: tuple = ()

    @property
    def ranges(self):
        return Ranges.from_table(self.time, self.metres)


def installation(seed, sigma=None, side=None, rate=10.0, seconds=60.0, count=None):
    """4 to 8 antennas near the walls, a wandering walk, small biases and up to 8 % of outliers."""
    random = np.random.default_rng(seed)
    count = count or int(random.integers(4, 9))
    sigma, side = sigma or random.uniform(0.03, 0.12), side or random.uniform(6, 20)
    size = side * np.array([1, random.uniform(0.6, 1)])
    angle = (np.arange(count) + random.uniform(-0.3, 0.3, count)) * 2 * np.pi / count + np.pi / 4
    way = np.column_stack([np.cos(angle), np.sin(angle)])
    spots = size / 2 * (1 + way / abs(way).max(axis=1, keepdims=True))
    antennas = np.column_stack([random.permutation(spots), random.uniform(2, 3, count)])
    time, height = np.arange(0, seconds, 1 / rate), random.uniform(0.8, 1.4)
    turns = random.uniform(0.12, 0.88, (14, 2)) * size
    walk = CubicSpline(np.linspace(0, seconds, len(turns)), turns, bc_type="clamped")(time)
    metres = distances(walk, height, antennas)
    metres += random.normal(0, 0.05) + random.normal(0, 0.02, count)
    metres += random.normal(0, sigma, metres.shape)
    is_long = random.random(metres.shape) < random.uniform(0, 0.08)
    metres += is_long * random.exponential(max(1, 8 * sigma), metres.shape)
    return Installation(antennas, height, time, walk, metres, sigma, side)


def distances(walk, height, antennas):
    tags = np.column_stack([walk, np.full(len(walk), height)])
    return np.linalg.norm(tags[:, None] - antennas, axis=2)


def with_fault(sound, fault, seed):
    """Its size is some metres, or as many times the noise of poorer radios."""
    random, unit = np.random.default_rng([seed, 1]), max(1, sound.sigma / 0.15)
    antennas, metres, height = sound.antennas.copy(), sound.metres.copy(), sound.height
    one, other = random.choice(len(antennas), 2, replace=False).tolist()
    steps, sign, blamed = len(metres), random.choice([-1, 1]), (one,)
    if fault == "place":
        turn = random.uniform(0, 2 * np.pi)
        antennas[one, :2] += unit * random.uniform(0.7, 3) * np.array([np.cos(turn), np.sin(turn)])
    elif fault == "swap":
        antennas[[one, other]], blamed = antennas[[other, one]], tuple(sorted((one, other)))
    elif fault == "bias":
        metres[:, one] += unit * sign * random.uniform(0.5, 2)
    elif fault == "obstruction":
        is_blocked = np.sin(np.linspace(0, 15, steps) + random.uniform(0, 6)) > 0.2
        metres[:, one] += is_blocked * unit * (0.3 + random.exponential(0.7, steps))
    elif fault == "stuck":
        first = random.integers(steps // 2)
        metres[first : first + steps // 3, one] = metres[first, one]
    elif fault == "elevation":
        antennas[one, 2] += unit * random.uniform(1.5, 2.5)
    elif fault == "height":
        height, blamed = 0.0, ()
    elif fault == "scale":
        metres, blamed = metres * (1 + sign * random.uniform(0.04, 0.15)), ()
    else:
        metres, blamed = metres + unit * random.uniform(0.8, 6), ()
    return replace(sound, antennas=antennas, metres=metres, height=height, blamed=blamed)


def as_log(made):
    """The scenario and the recording that a log of it would open as."""
    places = {f"A{n}": tuple(place) for n, place in enumerate(made.antennas.tolist())}
    scenario = with_places(scenario_for_real_ranges(), places).changed(tag_height=made.height)
    truth = Positions(made.time, made.walk)
    return scenario, Recording(made.ranges, site_of(scenario), truth, simulated=False)


def is_named_rightly(sound, fault, seed):
    """Whether the one thing said is that fault, alone or with others that fit as well."""
    made = with_fault(sound, fault, seed)
    learnt = learn(*as_log(made))
    if fault == "offset" and not learnt.faults:  # a small one is only in the sentence
        return learnt.offset is not None and learnt.offset.value > 0.6
    wanted = fault, tuple(f"A{n}" for n in made.blamed)
    said = [
        (one.kind, one.antennas) for first in learnt.faults for one in (first, *first.alternatives)
    ]
    return len(learnt.faults) == 1 and wanted in said


def survey_errors(made):
    """Each antenna's error, once the layout is laid on the true one, and the survey itself."""
    given = Parameters.of(made.antennas, np.array([made.height]))
    given.places[:, :2], is_open = np.nan, given.like(1)
    is_open.heights[:] = made.height == 0
    found = fit_layout([made.ranges], given, is_open)
    laid = best_rigid(found.values.places, made.antennas)[0](found.values.places)
    return np.linalg.norm(laid - made.antennas, axis=1), found


def write_log(made, folder):
    """As walk.csv, and gives the lines of its antennas' table."""
    names = [f"A{n}" for n in range(len(made.antennas))]
    table, header = np.column_stack([made.time, made.metres]), ",".join(["time", *names])
    np.savetxt(folder / "walk.csv", table, "%.3f", ",", header=header, comments="")
    rows = (
        f"{name},{x:.3f},{y:.3f},{z:.3f}"
        for name, (x, y, z) in zip(names, made.antennas, strict=True)
    )
    return ["antenna,x,y,z", *rows]
