"""The Python API, and that every way in gives the same track."""

import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kfviewer
from kfviewer import Dataset, InputError, Ranges, Settings, Stream, make_tracker, read_log, track
from kfviewer.cli import main
from kfviewer.pipeline.evaluate import score
from tests.recordings import real
from tests.rooms import installation, with_fault, write_log
from tests.scenes import SQUARE, distances, rows, scenario, streamed

SOUND = installation(2, sigma=0.05, count=5)
ROOM = replace(SOUND, metres=1.06 * SOUND.metres + 1.5)
PLACES = {f"A{n}": place for n, place in enumerate(ROOM.antennas)}
TRUTH = np.column_stack([ROOM.time, ROOM.walk])


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command beside walk.csv, site.txt and real.txt, and gives its JSON or its message."""
    monkeypatch.chdir(tmp_path)
    Path("site.txt").write_text("\n".join(write_log(ROOM, tmp_path)))
    np.savetxt("real.txt", TRUTH, header="time x y", comments="")

    def run(line, status=0):
        assert main([*line.split(), "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def test_the_command_is_the_api(command):
    printed = command("track walk.csv --antennas site.txt --truth real.txt --smooth --csv t.csv")
    result = track(read_log("walk.csv", antennas="site.txt", truth="real.txt"), smooth=True)
    assert result.to_dict() == printed
    assert [finding.text for finding in result.findings] == printed["warnings"] != []
    assert result.errors["ekf_smoothed"].rmse < result.errors["ekf"].rmse < 0.1
    table, written = result.to_table(), rows("t.csv")
    assert list(table) == list(written[0])
    assert_allclose(table["ekf_x"], [float(row["ekf_x"]) for row in written], atol=1e-6)
    assert result.tags == {"": result}
    assert (result.radio.offset.origin, result.radio.outlier_share.origin) == ("learnt", "default")


def taking_turns(room):
    delays = np.arange(len(room.antennas)) / 50
    time = (room.time[:, None] + delays).ravel()
    return time, np.tile(list(PLACES), len(room.time)), room.metres.ravel()


def two_tags():
    time, antenna, metres = taking_turns(ROOM)
    both = np.r_[time, time], np.r_[antenna, antenna], np.r_[metres, ROOM.metres[::-1].ravel() + 1]
    return Dataset.from_arrays(*both, PLACES, tag=["left"] * len(time) + ["right"] * len(time))


DATASETS = {
    "together": lambda: Dataset.from_table(ROOM.time, ROOM.metres, PLACES),
    "in turn": lambda: Dataset.from_arrays(*taking_turns(ROOM), PLACES),
    "stuck": lambda: Dataset.from_table(ROOM.time, with_fault(ROOM, "stuck", 1).metres, PLACES),
    "surveyed": lambda: Dataset.from_table(ROOM.time, SOUND.metres, list(PLACES)),
    "two tags": two_tags,
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [*((kind, "ekf") for kind in DATASETS), *(("in turn", n) for n in ("kf", "ukf", "pf", "imm"))],
)
def test_a_saved_result_gives_the_same_track_again_and_in_a_stream(kind, name, tmp_path):
    data = DATASETS[kind]()
    result = track(data, name, tune=True)
    result.save(tmp_path / "saved.json")
    again = track(data.under(kfviewer.load_scenario(tmp_path / "saved.json")))
    live = streamed(Stream(tmp_path / "saved.json"), data)
    for tag, own in result.tags.items():
        assert np.isfinite(own.tracks[name].position).mean() > 0.98
        assert_array_equal(again.tags[tag].tracks[name].position, own.tracks[name].position)
        assert_array_equal(live[tag], own.tracks[name].position)


def test_save_run_and_scenario_agree(command):
    first = command(
        "track walk.csv --antennas site.txt --truth real.txt --filter imm --tune --save s.json"
    )
    assert command("run s.json")["tracks"] == first["tracks"]
    assert command("track walk.csv --scenario s.json")["tracks"] == first["tracks"]
    Path("other.csv").write_bytes(Path("walk.csv").read_bytes())
    other = command("track other.csv --scenario s.json")
    assert (other["settings"], other["tracks"]["imm"]["rmse"]) == (first["settings"], None)


def test_a_range_is_corrected_by_the_inverse_of_its_model():
    metres = 1.25 * distances((3, 4)) + 2 + np.array([0.4, 0, 0, 0])
    data = Dataset.from_table([0], metres, dict(zip("ABCD", SQUARE, strict=True)))
    given = {"calibrate": False, "offset": 2, "scale": 0.25, "biases": {"A": 0.4}}
    result = track(data, **given)
    assert_allclose(result.tracks["measured"].position, [(3, 4)], atol=1e-6)
    assert_allclose(streamed(Stream(data.scenario, **given), data)[""], [(3, 4)], atol=1e-6)


def behind_walls():
    room, random = installation(4, 0.5, 40, 3, 200, 8), np.random.default_rng(0)
    excess = (random.random(room.metres.shape) < 0.45) * random.exponential(6, room.metres.shape)
    return Dataset.from_table(room.time, room.metres + excess + 3, room.antennas)


def intel():
    return read_log(real("intel-office1", "ranges.csv"))


@pytest.mark.parametrize("source", [behind_walls, intel])
def test_what_was_used_gives_the_same_track_when_it_is_fed_back(source):
    result = track(data := source())
    used, ranges = (
        json.loads(json.dumps(result.to_dict()))["calibration"]["used"],
        data.recording("").ranges,
    )
    expected = result.tracks["ekf"].position
    assert_array_equal(track(data, calibrate=False, **used).tracks["ekf"].position, expected)
    if source is intel:  # its excess is taken off before any tracker, and is no setting
        assert used["obstruction"]["share"] > 0.1
        return
    assert used["outlier_share"] > 0.1
    errors = np.array(list(used["biases"].values()))[ranges.antenna] + used["offset"]
    settings = Settings(
        **{one.name: used[one.name] for one in fields(Settings) if one.name in used}
    )
    corrected = Ranges(ranges.time, ranges.antenna, (ranges.metres - errors) / (1 + used["scale"]))
    assert_allclose(
        make_tracker("ekf", data.site.positions, settings).run(corrected).position, expected
    )


def test_a_scenario_that_names_only_a_log_says_which_settings_it_has(command):
    antennas = [dict(zip("xyz", at, strict=True), name=name) for name, at in PLACES.items()]
    document = {"antennas": antennas, "log": {"path": "walk.csv", "truth": "real.txt"}}
    Path("old.json").write_text(json.dumps(document))
    Path("new.json").write_text(json.dumps(document | {"version": 3}))
    old, new = command("run old.json"), command("run new.json")
    assert (old["settings"]["filters"], old["settings"]["estimate_bias"]) == (["kf"], False)
    assert "settings of a simulation" in " ".join(old["warnings"])
    assert "settings of a simulation" not in " ".join(new["warnings"])
    usual = command("track walk.csv --antennas site.txt --truth real.txt")
    assert new["tracks"]["ekf"] == pytest.approx(usual["tracks"]["ekf"], abs=2e-3)


def test_the_scores_are_what_they_are_called():
    errors = np.append(np.arange(101.0)[::-1], np.nan)
    assert score(errors, 2 * errors, errors / 10) == pytest.approx(
        (3350**0.5, 50, 95, 100, 2 * 3350**0.5, 60 / 101)
    )


def test_several_tags_are_never_one():
    result = track(two_tags())
    assert_allclose(result.tags["right"].tracks["ekf"].position[-1], ROOM.walk[0], atol=0.2)
    assert set(result.to_table()["tag"]) == {"left", "right"}
    assert result.radio.scale == result.tags["left"].radio.scale
    with pytest.raises(InputError, match=r"result.tags\['left'\]"):
        _ = result.tracks


@pytest.mark.parametrize(
    "make",
    [
        lambda: Dataset.from_table(ROOM.time, ROOM.metres, ROOM.antennas, truth=TRUTH),
        lambda: Dataset.from_table(ROOM.time, ROOM.metres, "site.txt", truth={"": TRUTH[::-1]}),
        lambda: Dataset.from_arrays(
            ROOM.time.repeat(5)[::-1],
            np.tile(np.arange(5.0), len(ROOM.time))[::-1],
            ROOM.metres.ravel()[::-1],
            PLACES,
            truth=TRUTH,
        ),
    ],
)
def test_arrays_are_as_good_as_a_file(command, make):
    usual = command("track walk.csv --antennas site.txt --truth real.txt")["tracks"]["ekf"]
    assert track(make()).errors["ekf"].rmse == pytest.approx(usual["rmse"], abs=2e-3)


def test_a_marker_among_arrays_is_no_answer():
    metres = np.tile(distances((3, 4)), (9, 1))
    metres[4, 1] = 65.535
    data = Dataset.from_table(range(9), metres, SQUARE)
    assert (data.range_count, "65.535 is no answer" in data.findings[0].text) == (35, True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: track(scenario(), proces_noise=1), "Did you mean 'process_noise'"),
        (lambda: track(scenario(), filter="ekf"), "Did you mean 'filters'"),
        (lambda: track(scenario(), ["efk"]), "unknown filter"),
        (lambda: track(scenario(), process_noise=-1), "filter.process_noise"),
        (lambda: track(scenario(), start=[1]), "start must hold 4 numbers"),
        (lambda: track(scenario(), dimension=4), "dimension must be 2 or 3"),
        (lambda: track(scenario(), tag_height="high"), "tag_height"),
        (lambda: track(scenario(), biases={"A9": 1}), "unknown antenna"),
        (lambda: track(scenario(), align=True), "needs a log with a truth"),
        (lambda: track(scenario(), runs=0), "runs: "),
        (lambda: track(scenario(path={})), "there is no path"),
        (lambda: track("walk.csv"), "read_log"),
        (lambda: read_log("walk.csv", range_units="cm"), "Did you mean 'range_unit'"),
        (lambda: read_log("walk.csv", antenas="site.txt"), "Did you mean 'antennas'"),
        (lambda: read_log("walk.csv", sheet=2), "--sheet cannot apply"),
        (lambda: Dataset.from_table([0, 1], [[5, 5, 5]], SQUARE), r"shape \(1, 3\)"),
        (lambda: Dataset.from_arrays([0, np.nan], "AB", [5, 5]), "one length"),
        (lambda: Dataset.from_arrays([0, np.nan], [0, 1], [5, 5]), r"time\[1\]"),
        (lambda: Dataset.from_arrays([0], [0], ["far"]), "metres: it must hold numbers"),
        (lambda: Dataset.from_table([0], [[5]], {"A": [1]}), "needs an x and a y"),
        (lambda: track(Dataset.from_arrays([0], ["Z"], [5], PLACES)), "no position is known"),
        (lambda: kfviewer.figure(track(scenario()), "rom"), "Did you mean 'room'"),
        (lambda: track(read_log("walk.csv", antennas="site.txt")).to_csv("site.txt"), "in use"),
    ],
)
def test_bad_input_is_one_sentence(command, call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_missing_file_gets_the_commands_own_sentence(command):
    with pytest.raises(InputError) as raised:
        read_log("gone.csv")
    assert command("track gone.csv", status=2) == f"kfviewer: {raised.value}\n"


def test_keywords_reach_the_trackers():
    given = {"sigma": 0.2, "process_noise": 2.0, "max_age": 0.3, "tag_height": 0.5, "dimension": 2}
    result = track(Dataset.from_table(ROOM.time, ROOM.metres, PLACES), **given)
    assert {name: getattr(result.settings, name) for name in given} == given
    assert track(scenario(), seed=2).errors != track(scenario()).errors


def test_a_filter_class_is_tracked_and_its_failure_raised():
    class Still:
        def __init__(self, position, covariance, settings):
            self.position = position

        def predict(self, dt):
            pass

        def update(self, antennas, ranges):
            pass

    assert np.ptp(track(scenario(), [Still]).tracks["Still"].position, axis=0).max() == 0
    Still.predict = lambda *_: 1 / 0
    with pytest.raises(ZeroDivisionError):  # as it is, so that a debugger stops there
        track(scenario(), ["ekf", Still])


def test_set_changes_any_key_and_has_the_last_word(command):
    line = "track walk.csv --antennas site.txt --truth real.txt --filter kf --tag-height 3"
    keys = "filter.process_noise=0,5 filter.trackers=ukf,imm tag_height=1 antennas.A1.known_bias=.1"
    found = command(line + "".join(f" --set {key}" for key in keys.split()))
    assert (found["settings"]["process_noise"], found["settings"]["tag_height"]) == (0.5, 1)
    assert found["calibration"]["used"]["biases"]["A1"] == 0.1
    assert list(found["tracks"]) == ["measured", "ukf", "imm"]
    kfviewer.save_scenario(scenario(ranging__max_range=3), "s.json")
    keys = "--set ranging.max_range=none --set filter.paper.q=0.1 --set antennas[0].x=1"
    assert command(f"run s.json {keys}")["warnings"] == []


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("filter.proces_noise=3", "Did you mean 'filter.process_noise'"),
        ("process_noise=3", "Did you mean 'filter.process_noise'"),
        ("filter.process_noise=much", "filter.process_noise: should be a number"),
        ("filter.process_noise", "is not KEY=VALUE"),
        ("filter.trackers=efk", "is not one of"),
        ("antennas.9.x=1", "has no '9'"),
        ("seed.x=1", "unknown key"),
        ("log.path=other.csv", "flags of its own"),
    ],
)
def test_a_bad_set_is_explained(command, key, words):
    assert words in command(f"track walk.csv --antennas site.txt --set {key}", status=2)


@pytest.mark.parametrize("flag", ["", "--3d"])
def test_covariance_adds_its_columns(command, flag):
    command(f"track walk.csv --antennas site.txt --covariance --csv t.csv {flag}")
    ekf = track(read_log("walk.csv", antennas="site.txt"), dimension=3 if flag else 2).tracks["ekf"]
    row, axes = rows("t.csv")[-1], "xyz"[: 3 if flag else 2]
    P = [[float(row[f"ekf_{min(a, b)}{max(a, b)}"]) for b in axes] for a in axes]
    assert_allclose(P, ekf.covariance[-1], rtol=1e-5)
    assert_allclose([float(row[f"ekf_v{a}"]) for a in axes], ekf.velocity[-1], atol=1e-6)
    assert row["measured_vx"] == ""


def test_a_figure_is_saved_and_shows_itself(tmp_path, qapp):
    drawn = kfviewer.figure(track(scenario(), "ekf"), plot="room")
    drawn.save(tmp_path / "room.svg")
    assert ">EKF<" in (tmp_path / "room.svg").read_text(encoding="utf-8")
    assert drawn._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="ends in one of"):
        drawn.save(tmp_path / "room.jpg")


def test_the_map_shows_every_tag(tmp_path, qapp):
    kfviewer.figure(track(two_tags()), "map").save(tmp_path / "map.svg")
    drawn = (tmp_path / "map.svg").read_text(encoding="utf-8")
    assert (">left<" in drawn, ">right<" in drawn) == (True, True)


def test_the_table_of_several_tags_is_in_the_order_of_time():
    assert (np.diff(track(two_tags()).to_table()["time"]) >= 0).all()


def test_the_papers_filter_predicts_once_before_its_first_fix():
    paper = {"q": 0, "p0": 0, "x0": (2, 2, 10, 0)}
    assert_allclose(track(scenario(filter__paper=paper)).tracks["kf"].position[0], (3, 2))
