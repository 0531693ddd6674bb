import gc

import pytest
from PySide6.QtGui import QCursor

from kfviewer.gui.app import configure
from tests.driving import Driver, isolate_settings
from tests.scenes import scenario


@pytest.fixture(scope="session")
def application(qapp):
    configure(qapp)
    gc.freeze()  # or each collection would go through all that is imported
    return qapp


@pytest.fixture
def app(application, qtbot, tmp_path, monkeypatch):
    """The real window on a simple scene. `qtbot` fails the test on an exception in any slot."""
    monkeypatch.chdir(tmp_path)
    isolate_settings(tmp_path / "home")
    QCursor.setPos(0, 0)  # not where the last test left it
    driver = Driver()
    driver.load(scenario())
    yield driver
    unanswered, unexpected = driver.dialogs.answers, driver.dialogs.unexpected
    driver.close()
    gc.collect()
    assert (unanswered, unexpected) == ([], [])
