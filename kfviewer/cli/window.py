"""kfviewer [FILE...]"""

from argparse import Namespace

from kfviewer.gui.system import prepare_window
from kfviewer.scene.storage import is_scenario


def execute(arguments: Namespace) -> int:
    for path in arguments.files:
        is_scenario(path)  # a mistyped command or name is told here, not in a dialog
    prepare_window()
    from kfviewer.gui.app import launch

    return launch(arguments.files)
