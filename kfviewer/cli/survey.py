"""kfviewer survey LOG..."""

from argparse import Namespace

from kfviewer.cli.output import print_json, print_table, print_text, warn
from kfviewer.cli.track import open_logs, real_scenario, survey_of
from kfviewer.files import check_targets
from kfviewer.pipeline.tables import write_antennas
from kfviewer.scene.storage import save_scenario

_COLUMNS = ("name", "x", "y", "z", "uncertainty")


def execute(arguments: Namespace) -> None:
    arguments.truth = None
    scenario, measurements = open_logs(arguments, real_scenario(arguments), [arguments.out])
    check_targets([arguments.out], measurements.files)
    found = survey_of(scenario, measurements)
    is_scenario = arguments.out.suffix.lower() == ".json"
    (save_scenario if is_scenario else write_antennas)(found.scenario, arguments.out)
    warn(warnings := [*measurements.log.warnings, *found.warnings])
    antennas = [{key: getattr(one, key) for key in _COLUMNS} for one in found.scenario.antennas]
    values, deviations = found.result.values, found.result.deviations
    if arguments.json:
        radios = {
            "noise": found.result.noise.sigma,
            "offset": values.offsets[0],
            "scale": values.scale[0],
            "tag_height": values.heights[0],
        }
        print_json({"summary": found.summary, "antennas": antennas, **radios, "warnings": warnings})
        return
    print_text(found.summary)
    if deviations.heights[0]:
        print(f"The tag's height comes out as {values.heights[0]:.2f} m.")
    header = ("Antenna", "x (m)", "y (m)", "z (m)", "Within (m)")
    print_table(header, (list(antenna.values()) for antenna in antennas))
