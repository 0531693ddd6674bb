"""kfviewer compare, and track with a span or with test points."""

import json
import re
from pathlib import Path

import pypdfium2
import pytest

from kfviewer import save_scenario, simulate
from kfviewer.cli import main
from kfviewer.scene.examples import resource
from tests.pipeline.test_acceptance import PLACES, standing
from tests.scenes import rows

LOG, HALL = (str(resource("examples", f"{name}.json")) for name in ("4-log", "1-hall"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, qapp):
    monkeypatch.chdir(tmp_path)


def write_visit(names=PLACES):
    plan = standing(PLACES.values(), title="Hall <b>3</b>")
    ranges = simulate(plan).ranges
    columns = zip(ranges.time + 1000, ranges.antenna + 1, ranges.metres, strict=True)
    Path("visit.csv").write_text(
        "time,antenna,range\n" + "".join(f"{t:.1f},A{a},{m:.3f}\n" for t, a, m in columns)
    )
    lines = (f'"{name}",{x},{y}\n' for name, (x, y) in zip(names, PLACES.values(), strict=True))
    Path("points.csv").write_text("name,x,y\n" + "".join(lines), "utf-8")
    save_scenario(plan, "plan.json")


def printed(capsys, *arguments, status=0):
    assert main([*arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_one_command_gives_the_table_and_the_figure(capsys):
    flags = (
        "--filter kf --filter ekf --vary filter.process_noise=0.3,3 --table t.csv --figure f.svg"
    )
    found = printed(capsys, "compare", LOG, HALL, *flags.split())["rows"]
    alone = printed(capsys, "run", HALL, "--filter", "ekf", "--set", "filter.process_noise=3")
    assert {key: found[-1][key] for key in ("run", "track", "settings", "rmse")} == {
        "run": HALL,
        "track": "ekf",
        "settings": {"filter.process_noise": 3},
        "rmse": pytest.approx(alone["tracks"]["ekf"]["rmse"]),
    }
    assert [float(row["p95"]) for row in rows("t.csv")] == pytest.approx(
        [r["p95"] for r in found], abs=1e-6
    )
    assert {"EKF, q = 3", "1-hall.json"} <= set(
        re.findall(">([^<]+)</text>", Path("f.svg").read_text("utf-8"))
    )


def test_a_run_that_cannot_be_read_sets_the_status_and_the_files_are_still_written(capsys):
    found = printed(
        capsys,
        "compare",
        "gone.csv",
        HALL,
        "--table=t.md",
        "--plot=box",
        "--figure=f.png",
        status=2,
    )
    assert ["cannot be read" in (row["error"] or "") for row in found["rows"]] == [True, False]
    assert "cannot be read" in Path("t.md").read_text()
    assert Path("f.png").stat().st_size > 5000


def test_a_table_never_replaces_a_log_inside_a_run(capsys):
    write_visit()
    before = Path("visit.csv").read_bytes()
    assert main(["compare", ".", "--table", "visit.csv"]) == 2
    assert Path("visit.csv").read_bytes() == before


def test_a_span_and_a_left_out_antenna_reach_the_csv_and_the_figure(capsys):
    flags = "--from 10 --to 20 --without 1A04 --csv t.csv --plot cdf --figure f.svg"
    found = printed(capsys, "run", LOG, *flags.split())
    times = [float(row["time"]) for row in rows("t.csv")]
    assert (found["steps"], times[-1] - times[0]) == (len(times), pytest.approx(10, abs=0.11))
    assert "1A04" not in [antenna["name"] for antenna in found["antennas"]]
    assert "Share below" in Path("f.svg").read_text("utf-8")


def test_the_report_holds_the_table_the_promise_and_names_as_text(capsys):
    write_visit(["<i>door</i>", "=desk", "a_b & c", "Tür"])
    flags = "--scenario plan.json --points points.csv --target 0.2 --report r.pdf --save s.json"
    found = printed(capsys, "track", "visit.csv", *flags.split())
    assert found["acceptance"]["passed"] is True
    assert 1000 < found["points"][0]["start"] < found["points"][0]["end"] < 1008.5
    text = " ".join(page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument("r.pdf"))
    for words in (
        "Hall <b>3</b>",
        "<i>door</i>",
        "Tür",
        "Passed: 4 of 4",
        "Promised (m)",
        "distribution of the error",
        "Findings",
        "process noise of 0.3",
        f"{found['points'][1]['ce95']:.3f}",
    ):
        assert words in " ".join(text.split())
    assert printed(capsys, "run", "s.json")["acceptance"] == found["acceptance"]


def test_the_points_may_come_with_the_log_and_are_never_written_over(capsys):
    write_visit()
    assert main(["track", "visit.csv", "points.csv", "--antennas", "plan.json"]) == 0
    assert "Passed: 4 of 4" in capsys.readouterr().out
    assert main(["track", "visit.csv", "--points", "points.csv", "--csv", "points.csv"]) == 2


def test_a_report_needs_points(capsys):
    assert main(["run", HALL, "--report", "r.pdf"]) == 2
    assert "--report needs test points" in capsys.readouterr().err
