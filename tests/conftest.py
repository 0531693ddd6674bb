import os
import threading
from pathlib import Path

import pytest
from hypothesis import settings

from kfviewer.estimation.compiling.folder import cache_folder
from kfviewer.estimation.custom.files import LOADED
from kfviewer.precompiling import stages

# The tests neither need a display nor disturb one, unless QT_QPA_PLATFORM says otherwise.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["KFVIEWER_NO_BACKGROUND"] = "1"  # no compiler may outlive them
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers, started later, fill the cores

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, and not in every worker. The commands under test then meet machine code."""
    done = Path(cache_folder(), "precompiled")
    if cache_folder() and not (done.exists() or os.environ.get("NUMBA_BOUNDSCHECK")):
        for stage in stages():
            stage()
        done.touch()


@pytest.fixture(autouse=True)
def nothing_leaks():
    yield
    LOADED.clear()
    assert not [thread.name for thread in threading.enumerate() if "kfviewer" in thread.name]
