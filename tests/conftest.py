import os
import threading

import pytest
from hypothesis import settings

from kfviewer.estimation.custom.files import LOADED

# The tests neither need a display nor disturb one, unless QT_QPA_PLATFORM says otherwise.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def nothing_leaks():
    yield
    LOADED.clear()
    assert not [thread.name for thread in threading.enumerate() if "kfviewer" in thread.name]
