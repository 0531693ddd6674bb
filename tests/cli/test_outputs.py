"""No output of a command costs the user a file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kfviewer import save_scenario
from kfviewer.cli import main
from kfviewer.scene.examples import resource
from tests.loopback import free_address
from tests.rooms import installation, write_log
from tests.scenes import scenario

TRACK = "track walk.csv --antennas site.txt"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.txt").write_text("\n".join(write_log(installation(1, seconds=3), tmp_path)))
    shutil.copy(resource("filters", "extended.py"), "mine.py")
    save_scenario(scenario(filter__files=["mine.py"]), "s.json")
    os.link("walk.csv", "twin.csv")


@pytest.mark.parametrize(
    "line",
    [
        "run s.json --filter mine.py --csv mine.py",
        "run s.json --png mine.py",
        "run s.json --filter ekf --csv mine.py",
        f"{TRACK} --filter mine.py --save mine.py",
        f"{TRACK} --csv twin.csv",
        f"{TRACK} --save site.txt",
        f"{TRACK} --save same.json --csv same.json",
        "track walk.csv --scenario s.json --save s.json",
        "track walk.csv --scenario s.json --csv mine.py",
        "listen udp://127.0.0.1:1 --duration 0 --filter mine.py --csv mine.py",
        "listen udp://127.0.0.1:1 --duration 0 --scenario s.json --csv s.json",
        "plan s.json --out mine.py",
    ],
)
def test_an_output_never_replaces_an_input(line, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(line.split()) == 2
    assert "already in use" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_listen_leaves_an_old_csv_alone_until_it_has_a_step():
    Path("old.csv").write_text("yesterday")
    source = f"udp://127.0.0.1:{free_address()[1]}"
    assert main(["listen", source, "--duration", "0.1", "--csv", "old.csv"]) == 0
    assert Path("old.csv").read_text() == "yesterday"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no /dev/stdout")
def test_stdout_is_appended_to():
    Path("all.txt").write_text("first\n")
    with Path("all.txt").open("a") as file:
        command = [sys.executable, "-m", "kfviewer", *TRACK.split(), "--csv", "/dev/stdout"]
        subprocess.run(command, stdout=file, check=True)
    first, header, *rows = Path("all.txt").read_text().splitlines()
    assert (first, header[:15], rows[30]) == ("first", "time,measured_x", "30 steps")
