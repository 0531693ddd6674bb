"""The trackers by name. Listing them compiles and imports nothing."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from kfviewer.estimation.data.settings import Settings

if TYPE_CHECKING:
    from kfviewer.estimation.filters.tracker import Tracker

MEASURED = "measured"
SMOOTHED = "_smoothed"


class Entry(NamedTuple):
    location: str
    """The module in this package, and the class in it."""
    label: str
    summary: str
    slow: bool = False
    """Whether the window should let it catch up later."""


FILTERS = {
    "kf": Entry(
        "filters.kalman.KalmanTracker",
        "Kalman",
        "The paper's filter: smooths the measured positions. Needs three antennas at a time.",
    ),
    "ekf": Entry(
        "filters.extended.ExtendedKalmanTracker",
        "EKF",
        "Extended Kalman filter: uses each range as it comes, however few antennas answer.",
    ),
    "ukf": Entry(
        "filters.unscented.UnscentedKalmanTracker",
        "UKF",
        "Unscented Kalman filter: like the EKF, but allows for the curve of the range circles.",
    ),
    "pf": Entry(
        "filters.particle.ParticleTracker",
        "Particle",
        "Particle filter: a cloud of guesses, which can hold two solutions at once. The slowest.",
        slow=True,
    ),
}


def make_tracker(name: str, antennas: ArrayLike, settings: Settings | None = None) -> "Tracker":
    """A new tracker for antennas (n, 2) or (n, 3): "measured", "kf", "ekf", "ukf" or "pf"."""
    return _class_of(name)(antennas, settings)


@cache
def _class_of(name: str) -> type["Tracker"]:
    if name != MEASURED and name not in FILTERS:
        raise ValueError(f"name must be one of {', '.join([MEASURED, *FILTERS])}, not {name!r}")
    location = "fixes.trilateration.Trilateration" if name == MEASURED else FILTERS[name].location
    module, kind = location.rsplit(".", 1)
    found: type[Tracker] = getattr(import_module(f"kfviewer.estimation.{module}"), kind)
    return found
