"""kfviewer plan SCENARIO"""

from argparse import Namespace

from kfviewer.analysis.planning.accuracy import describe
from kfviewer.analysis.planning.placement import Goal, Placement, assess, place, place_fewest
from kfviewer.analysis.quality.checks import layout_warnings
from kfviewer.analysis.running.opening import load_scenario
from kfviewer.cli.output import (
    print_json,
    print_table,
    progress_bar,
    warn,
    write_png,
)
from kfviewer.errors import InputError
from kfviewer.files import check_targets
from kfviewer.scene.scenario import Scenario
from kfviewer.scene.storage import save_scenario


def execute(arguments: Namespace) -> None:
    check_targets([arguments.png], [arguments.scenario])
    scenario = load_scenario(arguments.scenario)
    check_targets((arguments.png, arguments.out), scenario.linked_files)
    if arguments.target is not None:
        scenario = scenario.changed(target_accuracy=arguments.target)
    try:
        result = _plan(scenario, arguments)
    except InputError as error:
        raise InputError(f"{arguments.scenario}: {error}") from error
    if arguments.out:
        save_scenario(result.scenario, arguments.out)
    if arguments.png:
        write_png(arguments, "map", result.scenario)
    _print(result, arguments)


def _plan(scenario: Scenario, arguments: Namespace) -> Placement:
    goal = Goal(arguments.along_path, arguments.on_walls)
    with progress_bar("Placing") as progress:
        if arguments.fewest:
            return place_fewest(scenario, goal, progress)
        if arguments.count is not None:
            return place(scenario, arguments.count, goal, progress)
    summary = assess(scenario, goal)
    return Placement(scenario, summary, summary)


def _print(result: Placement, arguments: Namespace) -> None:
    scenario, warnings = result.scenario, layout_warnings(result.scenario)
    if result.after.coverage < 0.9995:
        where = "path" if arguments.along_path else "floor"
        warnings.append(f"{1 - result.after.coverage:.1%} of the {where} gets no unambiguous fix.")
    warn(warnings)
    antennas = [a.model_dump(include={"name", "x", "y", "z"}) for a in scenario.antennas]
    if arguments.json:
        details = {"before": result.before._asdict(), "antennas": antennas, "warnings": warnings}
        print_json(result.after._asdict() | details)
        return
    print_table(("Antenna", "x (m)", "y (m)", "z (m)"), (list(a.values()) for a in antennas))
    if arguments.fewest or arguments.count is not None:
        print(f"Before: {describe(result.before, scenario.target_accuracy)}\nAfter:  ", end="")
    print(describe(result.after, scenario.target_accuracy))
