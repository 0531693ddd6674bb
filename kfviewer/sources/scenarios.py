"""Where a scenario comes from: a file, or the defaults for real ranges."""

import os
from pathlib import Path

from kfviewer.errors import InputError
from kfviewer.estimation.registry import FILTERS
from kfviewer.scene.scenario import FOR_REAL_RANGES, Scenario
from kfviewer.scene.storage import read_scenario

FileName = str | os.PathLike[str]


def load_scenario(path: FileName) -> Scenario:
    """Read a scenario file of any released format.

    Args:
        path: The JSON file. The files that it links to are relative to it. None of them is read,
            and no filter file that it names is run.

    Returns:
        The `Scenario`.

    Raises:
        InputError: With the file, the place in it and the cause.

    Example:
        >>> from kfviewer import save_scenario
        >>> save_scenario(Scenario(seed=3), "room.json")
        >>> load_scenario("room.json").seed
        3
    """
    return with_known_filters(read_scenario(Path(path)), str(path))


def with_known_filters(scenario: Scenario, origin: str) -> Scenario:
    """The scenario itself, unless it names a filter that there is not."""
    for name in scenario.filter.trackers:
        if name not in FILTERS:
            known = ", ".join(FILTERS)
            raise InputError(f"{origin}: filter.trackers: {name[:40]!r} is not one of {known}.")
    return scenario


def scenario_for_real_ranges() -> Scenario:
    """The one setting with which every log and device starts."""
    return Scenario.model_validate(FOR_REAL_RANGES)
