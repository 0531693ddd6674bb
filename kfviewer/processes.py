"""Starting a second Python, with which kfviewer talks through its standard input and output."""

import os
import subprocess
import sys


def start_python(script: str, stderr: int | None = None) -> subprocess.Popen[bytes]:
    """Run a line of Python in a process that imports the same modules as this one."""
    paths = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl+C is for kfviewer, which then ends this process
    )
