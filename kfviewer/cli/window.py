"""kfviewer [FILE]"""

from argparse import Namespace

from kfviewer.gui.system import prepare_window
from kfviewer.scene.storage import is_scenario


def execute(arguments: Namespace) -> int:
    if arguments.file:
        is_scenario(arguments.file)  # a mistyped command or name is told here, not in a dialog
    prepare_window()
    from kfviewer.gui.app import launch

    return launch(arguments.file)
