"""Several runs, filters and settings in one table; a span; and a run without an antenna."""

import csv
import json
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from kfviewer import InputError, Stream, compare, load_scenario, read_log, save_scenario, track
from kfviewer.pipeline import calibrators
from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.door import setup_of
from kfviewer.pipeline.sweep import SEEDS, Source, sweep
from kfviewer.planning.accuracy import accuracy_map
from kfviewer.progress import Cancelled, silent
from kfviewer.scene.differences import describe_difference
from kfviewer.scene.examples import resource
from kfviewer.scene.keys import parsed_variation
from tests.recordings import real
from tests.scenes import SQUARE, changed, scenario, streamed

LOG = resource("examples", "4-log.json")
FIVE = [*SQUARE, (5, 0)]


def figures(one):
    return one.rmse, one.median, one.p95, one.max


def logged():
    made = load_scenario(LOG)
    return read_log(made.log.path, truth=made.log.truth, scenario=made)


def test_each_row_equals_the_single_run():
    vary = {"filter.assumed_sigma": [0.1, 0.4], "tag_height": [1.0, 2.0]}
    runs = {"log": load_scenario(LOG), "room": scenario()}
    found = compare(runs, filters=["kf", "ekf"], smooth=True, vary=vary)
    assert len(found.rows) == 2 * 4 * 4
    for row in found.rows[::3]:
        alone = track(runs[row.run], row.track.split("_")[0], smooth=True, keys=row.settings)
        assert figures(row) == pytest.approx(figures(alone.errors[row.track]))


def test_so_it_does_on_three_real_runs():
    folders = [real(f"hanyang-{name}") for name in ("los1", "los4", "nlos3")]
    vary = {"filter.process_noise": [0.3, 3]}
    found = compare(folders, filters=["kf", "ekf", "ukf"], vary=vary, tag_height=1)
    assert len(found.rows) == 18
    for row in found.rows[::4]:
        alone = track(read_log(row.run, tag_height=1), row.track, keys=row.settings)
        assert figures(row) == pytest.approx(figures(alone.errors[row.track]))


def test_the_tracks_of_a_run_are_scored_on_the_same_steps():
    made = scenario(ranging__outages=[(5, 10)])
    found = compare(made, filters=["measured", "ekf"])
    (run,) = track(made, "ekf").runs
    has_fix = np.isfinite(run.error("measured"))
    assert found.rows[1].rmse == pytest.approx(np.sqrt(np.mean(run.error("ekf")[has_fix] ** 2)))
    assert [row.missing for row in found.rows] == pytest.approx([50 / 201, 0])
    assert "no estimate at 25% of the steps" in found.findings[-1].text


def test_that_holds_across_the_varied_settings_too():
    found = compare(scenario(), filters="ekf", vary={"ranging.outages": [[], [(0, 10)]]})
    late = track(scenario(), "ekf", span=(10, None))
    assert figures(found.rows[0]) == pytest.approx(figures(late.errors["ekf"]))


def test_a_run_or_a_setting_that_fails_is_a_row_and_the_others_go_on(tmp_path):
    (tmp_path / "bad.csv").write_text("nothing\n")
    found = compare(tmp_path / "bad.csv", scenario(), vary={"antennas.A9.x": [1]})
    assert [bool(row.error) for row in found.rows] == [True, True]
    bad, good = compare(tmp_path / "bad.csv", scenario()).rows
    assert ("bad.csv" in bad.error, bad.rmse, good.error, good.rmse > 0) == (True, None, None, True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"vary": {"seed": range(101), "ranging.sigma": range(100)}}, "10,100 combinations"),
        ({"vary": {"seed": range(5001)}, "filters": ["kf", "ekf"]}, "limit is 10,000"),
        ({"vary": {"filter.proces_noise": [1]}}, "Did you mean 'filter.process_noise'"),
        ({"vary": {"filter.process_noise": [1, -1]}}, "process_noise"),
        ({"vary": {"seed": 3}}, "needs a list"),
        ({"filters": ["ekff"]}, "Did you mean 'ekf'"),
    ],
)
def test_what_suits_no_run_is_refused_before_any_is_read(keywords, message):
    with pytest.raises(InputError, match=message):
        compare("absent.csv", **keywords)


def test_progress_rises_and_cancel_stops_it():
    shares = []
    compare(scenario(), scenario(), vary={"seed": [1, 2]}, progress=shares.append)
    assert max(shares) == 1

    def cancel(share):
        shares.append(share)
        if share > 0.01:
            raise Cancelled

    with pytest.raises(Cancelled):
        compare(scenario(), vary={"seed": range(2000)}, progress=cancel)
    assert shares[-1] < 0.1


def test_a_helper_process_learns_what_this_one_does(monkeypatch):
    data = logged()
    setup, pool = setup_of(data.scenario), calibrators.Calibrators()
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(calibrators, "calibrate", lambda *_: pytest.fail("no helper did it"))
    with pool, ThreadPoolExecutor() as threads:
        assert pool._next_idle(silent) is None  # this process is now busy
        found = threads.submit(pool.calibrate, data, setup, silent).result(timeout=120)
    assert found.to_dict() == calibrate(data, setup).to_dict()


def test_names_stay_text_in_every_table(tmp_path):
    name = "=1+1, a|b <i> *x* _y_ [z](u) $&#%{}~^\\ é"
    found = compare({name: scenario()})
    for ending in ("csv", "md", "tex"):
        found.save(tmp_path / f"t.{ending}")
    (row,) = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert (row["run"], float(row["rmse"])) == (
        f"'{name}",
        pytest.approx(found.rows[0].rmse, abs=1e-6),
    )
    markdown = r"| =1+1, a\|b &lt;i&gt; \*x\* \_y\_ \[z\](u) \$&amp;#%{}\~^\\ é | Kalman |"
    assert markdown in (tmp_path / "t.md").read_text("utf-8")
    latex = (
        r"=1+1, a\textbar{}b \textless{}i\textgreater{} {*}x{*} \_y\_ {[}z](u) \$\&\#\%\{\}"
        r"\textasciitilde{}\textasciicircum{}\textbackslash{} é & Kalman &"
    )
    assert latex in (tmp_path / "t.tex").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=0.3, 3", [0.3, 3]),
        ("k=0,3;1,5", [0.3, 1.5]),
        ("k=True,none,random_walk", [True, None, "random_walk"]),
        ('k=[[1,2]],"a,b"', [[[1, 2]], "a,b"]),
    ],
)
def test_values_to_vary_are_split_outside_brackets(text, values):
    assert parsed_variation(text) == ("k", values)


def test_a_span_cuts_the_whole_runs_tracks_and_keeps_its_calibration():
    data = logged()
    whole, part = track(data, smooth=True), track(data, smooth=True, span=(10, 20))
    table = whole.to_table()
    rows = abs(table["time"] - table["time"][0] - 15) <= 5 + 1e-6
    for name, column in part.to_table().items():
        np.testing.assert_array_equal(column, table[name][rows])
    errors = np.hypot(table["ekf_x"] - table["true_x"], table["ekf_y"] - table["true_y"])[rows]
    assert part.errors["ekf"].max == pytest.approx(errors.max())
    assert part.to_dict()["calibration"] == whole.to_dict()["calibration"]
    assert (part.scenario, part.antennas != whole.antennas) == (whole.scenario, True)


@pytest.mark.parametrize(("span", "message"), [((50, 60), "lasts 40.3 s"), ((9, 3), "before it")])
def test_a_span_with_no_step_is_refused(span, message):
    with pytest.raises(InputError, match=message):
        track(logged(), span=span)


def test_without_an_antenna_is_as_if_it_were_not_there(tmp_path):
    five = scenario(FIVE, filter__trackers=["ekf"])
    four = five.changed(antennas=five.antennas[1:])
    np.testing.assert_array_equal(
        *(r.tracks["ekf"].table for r in (track(five, without="a1"), track(four)))
    )
    unticked = changed(five, antennas__0__used=False)
    assert accuracy_map(unticked).summary == accuracy_map(four).summary
    save_scenario(unticked, tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 3
    assert load_scenario(tmp_path / "s.json") == unticked


def test_a_log_without_its_bad_antenna_is_sound_and_streams_alike():
    data = logged()
    result = track(data, without=["1A04"])
    assert (result.findings, len(result.antennas)) == ((), 4)
    assert result.errors["ekf"].rmse < 0.6 * track(data).errors["ekf"].rmse
    (positions,) = streamed(Stream(result.scenario), data).values()
    np.testing.assert_allclose(positions, result.tracks["ekf"].position)
    with pytest.raises(InputError, match="Did you mean '1A0"):
        track(data, without=["1A09"])


def test_each_point_of_a_sweep_is_a_single_run():
    base, values = scenario(), [0.1, 0.5]
    for key in ("filter__process_noise", "ranging__sigma"):
        found = sweep(Source(base), values, [changed(base, **{key: value}) for value in values])
        alone = track(changed(base, **{key: 0.5, "seed": base.seed + 2})).errors["kf"].rmse
        assert found.tracks["kf"].rmse.shape == (2, SEEDS)
        assert found.tracks["kf"].rmse[1, 2] == pytest.approx(alone)


def test_a_sweep_of_a_log_calibrates_again_only_where_the_setting_bears_on_that():
    data = logged()
    source = Source(data.scenario, data, "", calibrate(data, setup_of(data.scenario)))
    edits = (
        changed(data.scenario, filter__process_noise=2),
        None,
        changed(data.scenario, antennas__3__x=10.2),
    )
    rmse = sweep(source, [1, 2, 3], edits).tracks["ekf"].rmse[:, 0]
    expected = [track(data.under(one)).errors["ekf"].rmse if one else np.nan for one in edits]
    np.testing.assert_allclose(rmse, expected)


@pytest.mark.parametrize(
    ("edit", "text"),
    [
        ({"filter__process_noise": 3}, "q = 0.3"),
        ({"antennas__1__x": 4, "ranging__sigma": 1}, "A2 at (10, 0), noise = 0.3"),
        ({"antennas__1__used": False}, "with A2"),
        ({"filter__smooth": True, "path__points": [(1, 1)]}, "another path, smoother off"),
        ({"filter__trackers": ["ekf"], "title": "new"}, "filters = kf"),
        ({"title": "new"}, ""),
    ],
)
def test_a_pin_is_labelled_with_what_it_had(edit, text):
    assert describe_difference(scenario(), scenario(**edit)) == text
