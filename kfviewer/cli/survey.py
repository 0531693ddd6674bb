"""kfviewer survey LOG..."""

from argparse import Namespace

from kfviewer.cli.output import print_json, print_table, print_text, progress_bar, warn
from kfviewer.cli.track import read
from kfviewer.pipeline.api import survey
from kfviewer.pipeline.tables import write_antennas
from kfviewer.scene.storage import save_scenario


def execute(arguments: Namespace) -> None:
    dataset = read(arguments)
    with progress_bar("Surveying") as progress:
        found = survey(dataset, progress=progress)
    is_scenario = arguments.out.suffix.lower() == ".json"
    (save_scenario if is_scenario else write_antennas)(found.dataset.scenario, arguments.out)
    warn(found.to_dict()["warnings"])
    if arguments.json:
        print_json(found.to_dict())
        return
    print_text(found.summary)
    if found.tag_height.origin == "learnt":
        print(f"The tag's height comes out as {found.tag_height.value:.2f} m.")
    print_table(("Antenna", "x (m)", "y (m)", "z (m)", "Within (m)"), found.antennas)
