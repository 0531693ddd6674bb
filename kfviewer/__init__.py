"""See, tune and trust indoor tracking.

The names below are the public API. They load on first use, so importing this package loads
neither Qt nor numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kfviewer.errors import InputError
    from kfviewer.estimation.data.ranges import Ranges
    from kfviewer.estimation.data.settings import Settings
    from kfviewer.estimation.data.track import Track
    from kfviewer.estimation.paper import gauss_pdf, kf_predict, kf_update
    from kfviewer.estimation.registry import make_tracker, trilaterate
    from kfviewer.scene.scenario import Scenario
    from kfviewer.scene.storage import save_scenario
    from kfviewer.sources.opening import load_scenario
    from kfviewer.sources.simulator import simulate

__version__ = "1.0.0"
__all__ = [
    "InputError",
    "Ranges",
    "Scenario",
    "Settings",
    "Track",
    "gauss_pdf",
    "kf_predict",
    "kf_update",
    "load_scenario",
    "make_tracker",
    "save_scenario",
    "simulate",
    "trilaterate",
]

_HOMES = {
    "InputError": "errors",
    "Ranges": "estimation.data.ranges",
    "Scenario": "scene.scenario",
    "Settings": "estimation.data.settings",
    "Track": "estimation.data.track",
    "gauss_pdf": "estimation.paper",
    "kf_predict": "estimation.paper",
    "kf_update": "estimation.paper",
    "load_scenario": "sources.opening",
    "make_tracker": "estimation.registry",
    "save_scenario": "scene.storage",
    "simulate": "sources.simulator",
    "trilaterate": "estimation.registry",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
