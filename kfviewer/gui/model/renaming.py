"""What renaming an antenna does to its real ranges, which know it by name."""

from dataclasses import replace

from kfviewer.scene.scenario import Scenario
from kfviewer.sources.dataset import Dataset
from kfviewer.sources.logs.names import is_name, tidy_name
from kfviewer.sources.places import unplaced


def cut_off(before: Scenario, after: Scenario, dataset: Dataset) -> dict[str, str]:
    """The log's names that renaming leaves with no antenna, and what each is now called."""
    if len(before.antennas) != len(after.antennas) or before.log != after.log:
        return {}
    pairs = zip(before.antennas, after.antennas, strict=True)
    renamed = [(old, new.name) for old, new in pairs if old.name != new.name]
    lost = unplaced(dataset.names, after) if renamed else []
    return {
        name: new
        for old, new in renamed
        for name in lost
        if not unplaced([name], Scenario(antennas=(old,)))
    }


def with_columns_renamed(
    scenario: Scenario, dataset: Dataset, names: dict[str, str]
) -> tuple[Scenario, Dataset] | None:
    """Columns with no headings take the new names. None if the file itself names the antennas."""
    link = scenario.log
    if link is None or not (listed := link.all_options.antenna_names):
        return None
    renamed = tuple(names.get(name, name) for name in dataset.names)
    is_writable = all(is_name(n) and "," not in n and n == tidy_name(n) for n in names.values())
    if not is_writable or len(set(renamed)) < len(renamed):
        return None
    columns = ",".join(names.get(tidy_name(name), name) for name in listed.split(","))
    part = "options" if link.options.antenna_names else "assumed"
    link = link.changed(**{part: getattr(link, part).changed(antenna_names=columns)})
    return scenario.changed(log=link), replace(dataset, names=renamed)
