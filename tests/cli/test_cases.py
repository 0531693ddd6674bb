import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from kfviewer.cli import main

FOLDER = Path(__file__).parents[1] / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_case(name, tmp_path, monkeypatch, capsys):
    case, tracks = CASES[name], tmp_path / "tracks.csv"
    monkeypatch.chdir(FOLDER / name)
    status = main(["track", *shlex.split(case["track"]), "--json", "--csv", str(tracks)])
    out, said = capsys.readouterr()
    assert status == (2 if case.get("refused") else 0), said
    result = json.loads(out or "{}")
    said += " ".join(
        [*result.get("warnings", ()), *(a["name"] for a in result.get("antennas", ()))]
    )
    assert "says" not in case or re.search(case["says"], said)
    assert "never_says" not in case or not re.search(case["never_says"], said)
    for figure in case.keys() & {"rmse", "rmse_3d", "max"}:
        assert result["tracks"]["ekf"][figure] <= case[figure]
    if "no_fault" in case:
        assert not {fault["kind"] for fault in result["calibration"]["faults"]} & {
            *case["no_fault"]
        }
    rows = list(csv.DictReader(tracks.read_text("utf-8-sig").splitlines())) if not status else []
    if "ends_at" in case:
        end = complex(float(rows[-1]["ekf_x"]), float(rows[-1]["ekf_y"]))
        assert abs(end - complex(*case["ends_at"])) < 0.25
    if "seconds" in case:
        lasts = float(rows[-1]["time"]) - float(rows[0]["time"])
        assert lasts == pytest.approx(case["seconds"], abs=0.05)
