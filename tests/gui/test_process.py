import sys

import pytest

from kfviewer.gui import system
from tests.launching import closing_while, launch


@pytest.mark.parametrize("activity", ["playing", "compiling", "monte_carlo", "place"])
def test_closing_the_window_exits_cleanly(activity, tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path)} if activity == "compiling" else {}
    ended = launch(closing_while(activity, 400), tmp_path, **cold)
    assert ended.returncode == 0
    assert "Traceback" not in ended.stderr


def test_work_is_offered_back_after_a_kill(tmp_path):
    edit_and_die = """
from pathlib import Path
workspace.document.set("Edit", "seed", 4711)
when(lambda: list(Path().rglob("recovery/*.json")), lambda: os.kill(os.getpid(), 9))
"""
    take_back = """
when(dialog, lambda: dialog().button(QMessageBox.Open).click())
def finish():
    print(workspace.document.scenario.seed)
    when(dialog, lambda: dialog().button(QMessageBox.Discard).click())
    window.close()
when(window.isWindowModified, finish)
"""
    assert launch(edit_and_die, tmp_path).returncode != 0
    assert launch(take_back, tmp_path).stdout == "4711\n"
    assert not list(tmp_path.rglob("recovery/*.json"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lacks them")
def test_a_missing_library_or_display_is_explained(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "WAYLAND_DISPLAY", "DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(system.SystemProblem, match="no display"):
        system.prepare_window()
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(system, "_loads", lambda library: "cursor" not in library)
    with pytest.raises(system.SystemProblem, match=r"apt-get install libxcb-cursor0$"):
        system.prepare_window()
