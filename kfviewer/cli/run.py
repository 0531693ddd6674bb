"""kfviewer run SCENARIO"""

from argparse import Namespace
from pathlib import Path

from kfviewer.cli.output import figure_files
from kfviewer.cli.report import report, with_filters
from kfviewer.cli.track import track_linked
from kfviewer.errors import InputError
from kfviewer.files import check_targets
from kfviewer.pipeline.results import recordings_for
from kfviewer.scene.storage import is_scenario
from kfviewer.sources.opening import load_scenario


def execute(arguments: Namespace) -> None:
    path: Path = arguments.scenario
    check_targets((arguments.csv, *figure_files(arguments)), [path])
    if not is_scenario(path, otherwise=True):
        raise InputError(f"{path}: this is not a scenario. For a log, use: kfviewer track")
    scenario = with_filters(load_scenario(path), arguments)
    if arguments.seed is not None:
        scenario = scenario.changed(seed=arguments.seed)
    if scenario.log and arguments.runs > 1:
        raise InputError(f"{path}: it links to a log, and --runs needs simulated ranges.")
    if scenario.log:
        track_linked(arguments, scenario, scenario.log)
    elif not any(one.points for one in scenario.paths):
        raise InputError(f"{path}: path.points: there is no path for the tag to follow.")
    elif not scenario.antennas:
        raise InputError(f"{path}: antennas: there are none, and a fix needs three.")
    else:
        report(arguments, scenario, recordings_for(scenario, None), arguments.runs)
