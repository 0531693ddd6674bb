import shutil
import socket
from pathlib import Path

import pytest
from PySide6.QtGui import QImage, QPainter
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from kfviewer import InputError, load_scenario, save_scenario
from kfviewer.gui.app import FailureReporter
from kfviewer.gui.commands.files import recent_files
from kfviewer.gui.plans.images import far_corner
from kfviewer.scene.examples import example_files, resource
from kfviewer.sources.live import Listener
from tests.driving import LEFT, Driver, drop, pressing, spin, typing, wait_until
from tests.loopback import free_address
from tests.scenes import rmse, scenario


@pytest.fixture
def log_files(app):
    shutil.copy(resource("examples", "simulated-ranges.csv"), "log.csv")
    shutil.copy(resource("examples", "simulated-truth.csv"), "truth.csv")
    antennas = load_scenario(resource("examples", "4-log.json")).antennas
    Path("antennas.csv").write_text(
        "id;x;y;z\n" + "".join(f"{a.name};{a.x};{a.y};1.3\n" for a in antennas)
    )


def test_save_new_and_open_again(app):
    app.keys("N")
    edited = app.scenario
    app.expect(typing("mine"))
    app.keys("Ctrl+S", "Ctrl+N")
    assert (app.scenario.antennas, recent_files()[0].name) == ((), "mine.json")
    app.expect(typing("mine.json"))
    app.keys("Ctrl+O")
    assert app.scenario == edited
    assert not app.window.isWindowModified()


def test_unsaved_work_is_not_dropped_unasked(app):
    app.keys("N")
    app.expect(pressing("Cancel"), pressing("Cancel"), pressing("Save"), pressing("Cancel"))
    app.keys("Ctrl+N")
    app.keys("Ctrl+Q")
    app.choose("1-hall")
    assert (app.scenario.seed, app.window.isVisible()) == (2, True)
    app.expect(pressing("Save"), typing("kept.json"))
    app.keys("Ctrl+N")
    assert (load_scenario("kept.json").seed, app.scenario.antennas) == (2, ())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("s.json", b'{"rooom": {}}', "Did you mean 'room'"),
        ("s.json", b'{"version": 7}', "Update kfviewer"),
        ("s.json", b'{"floor_plan": {"image": "iVBORw0KGgo"}}', "floor_plan.image"),
        ("plan.png", b"words", "not a PNG or JPEG"),
        ("log.csv", b"\0\1\2" * 99, "neither"),
        ("truth.csv", b"time,x,y\n0,1,2\n", "Open the log first"),
    ],
)
def test_a_bad_file_gets_a_message_and_the_work_stays(app, name, content, words):
    app.keys("N")
    Path(name).write_bytes(content)
    app.expect(pressing("OK", seen := []))
    drop(app, name)
    assert name in seen[0]
    assert words in seen[0]
    assert app.scenario == scenario(seed=2)


def test_a_huge_image_is_refused(app):
    image = QImage(7000, 7000, QImage.Format.Format_Mono)
    image.fill(0)
    image.save("plan.png")
    app.expect(pressing("OK", seen := []))
    drop(app, "plan.png")
    assert "7000 × 7000 pixels, and the limit is 40 million" in seen[0]


def test_a_failed_save_says_why_and_stays_unsaved(app):
    app.keys("N")
    app.document.path = Path("gone/s.json")
    app.expect(pressing("OK", seen := []))
    app.keys("Ctrl+S")
    assert "cannot be written" in seen[0]
    assert app.window.isWindowModified()


def test_a_floor_plan_is_scaled_and_travels_in_the_file(app):
    image = QImage(400, 200, QImage.Format.Format_RGB32)
    image.fill(0xFFFFFF)
    with QPainter(image) as painter:
        painter.drawRect(40, 20, 299, 139)
    image.save("plan.jpg", quality=100)
    drop(app, "plan.jpg")
    app.expect(typing(12))
    app.click((1, 2.5))
    app.click((7, 2.5))
    assert (*app.scenario.room.corners[0], *app.scenario.room.corners[2]) == pytest.approx(
        (2, 2, 17, 9), rel=0.01
    )
    save_scenario(app.scenario, "s.json")
    Path("plan.jpg").unlink()
    assert far_corner(load_scenario("s.json").floor_plan) == pytest.approx((20, 10), rel=0.01)


def test_every_example_opens_and_shows_every_tab(app):
    for path in (*example_files(), *example_files("lessons")):
        app.choose(path.stem)
        for number in range(1, 6):
            app.keys(f"Ctrl+{number}")
            assert app.settle().filters
        assert app.window.notes.text.text() == load_scenario(path).notes


def test_a_log_is_diagnosed_saved_and_simulated(app, log_files):
    run = drop(app, "truth.csv", "log.csv", "antennas.csv")
    assert rmse(run, "ekf") < 0.25
    assert app.window.advice.label.text().startswith("⚠ 1A04 is not where")
    app.keys("Ctrl+3")
    app.settle()
    assert app.window.tabs.ranges.table.item(3, 0).text() == "1A04"
    app.expect(typing("site"))
    app.keys("Ctrl+S", "Ctrl+N")
    assert rmse(drop(app, "site.json"), "ekf") == rmse(run, "ekf")
    app.choose("simulate")
    assert app.settle().recording.simulated
    assert app.scenario.antennas[1].bias == pytest.approx(0.24, abs=0.05)
    app.keys("Ctrl+Z")
    assert rmse(app.settle(), "ekf") == rmse(run, "ekf")


def test_a_logs_antennas_are_placed_by_clicking(app, log_files):
    Path("antennas.csv").unlink()
    drop(app, "log.csv")
    app.keys("Ctrl+Z", "A")  # not the survey's
    app.settle()
    assert "Click where 1A01 is" in app.window.status.hint.text()
    view = app.canvas.plot.frame
    for point in ((1, 1), (6, -0.4), (9, 1)):
        app.click(point)
        app.settle()
    assert [antenna.name for antenna in app.scenario.antennas] == ["1A01", "1A02", "1A03"]
    assert app.canvas.plot.frame.scale == pytest.approx(view.scale, rel=0.1)


def test_a_moved_log_can_be_linked_again(app, log_files):
    drop(app, "log.csv", "antennas.csv")
    save_scenario(app.scenario, "site.json")
    Path("log.csv").rename("moved.csv")
    app.expect(pressing("Open Without It"), typing("moved.csv"))
    assert len(drop(app, "site.json").recording.ranges) == 0
    app.choose("link_log")
    assert len(app.settle().recording.ranges) > 1000


def test_a_moved_log_is_located_with_its_truth(app, log_files):
    before = drop(app, "log.csv", "antennas.csv", "truth.csv")
    save_scenario(app.scenario, "site.json")
    Path("moved").mkdir()
    for name in ("log.csv", "truth.csv"):
        Path(name).rename(Path("moved", name))
    app.expect(pressing("Locate…"), typing("moved/log.csv"))
    assert rmse(drop(app, "site.json"), "ekf") == rmse(before, "ekf")
    assert app.window.isWindowModified()


def test_an_ambiguous_log_is_asked_about(app):
    Path("two.csv").write_text("time,tag,antenna,toa\n0,P,A1,5\n0,Q,A1,7\n")

    def choose_second(dialog):
        dialog.boxes["range_unit"].setCurrentText("m")
        dialog.boxes["tag"].setCurrentText("Q")
        pressing("Read")(dialog)

    app.expect(choose_second)
    drop(app, "two.csv")
    assert app.document.dataset.ranges["Q"].metres.tolist() == [7]
    assert app.scenario.log.options.tag == "Q"


def test_the_figure_is_copied_and_the_tracks_exported(app):
    app.expect(typing("tracks"))
    app.keys("Ctrl+Shift+C", "N", "Ctrl+Shift+E")
    assert QApplication.clipboard().image().width() == 1600
    QApplication.clipboard().clear()
    last = Path("tracks.csv").read_text().splitlines()[-1]
    assert last.endswith(f"{app.settle().tracks['kf'].position[-1, 1]:.6f}")


def receive_live(app, record=None):
    """Connect through the dialog, and send twenty steps of a tag at (3, 4)."""
    address = free_address()

    def connect(dialog):
        dialog.source.setCurrentText(f"udp://127.0.0.1:{address[1]}")
        dialog.keep.setChecked(record is None)
        dialog.record.setChecked(record is not None)
        pressing("Connect")(dialog)

    app.expect(connect, *([typing(record)] if record else []))
    app.keys("Ctrl+D")
    line = b"0A01[0.00,0.00,0.00]=5.00 0A02[10.00,0.00,0.00]=8.06 0A03[10.00,8.00,0.00]=8.06\n"
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(20):
            sender.sendto(line, address)
            spin(0.01)
    wait_until(lambda: app.player.last == app.player.index == 19)


def test_a_live_device_is_tracked_and_its_recording_takes_over(app):
    receive_live(app, "walk.csv")
    assert app.settle().tracks["ekf"].position[-1] == pytest.approx((3, 4), abs=0.02)
    seen = []
    app.expect(typing("walk.csv"), pressing("Yes"), pressing("OK", seen))
    app.choose("export_csv")
    assert "already in use" in seen[0]
    bar = app.window.live
    assert (bar.recording.text(), bar.rate.text()[-8:]) == ("● Recording to walk.csv", "ranges/s")
    QTest.mouseClick(bar.stop, LEFT)
    assert not bar.isVisible()
    assert Path(app.scenario.log.path).name == "walk.csv"
    assert len(app.settle().recording.time) == 20


def test_a_device_leaves_nothing_of_an_example_behind(app):
    app.choose("1-hall")
    receive_live(app, "walk.csv")
    assert (app.scenario.path.points, app.scenario.notes) == ((), "")


def test_a_failure_while_listening_is_told_and_ends_it(app, monkeypatch):
    def fail(*_):
        raise InputError("the port is on fire")

    receive_live(app)
    app.expect(pressing("OK", seen := []))
    monkeypatch.setattr(Listener, "poll", fail)
    wait_until(lambda: seen)
    assert "on fire" in seen[0] and not app.window.commands.devices.is_connected


def test_undo_follows_the_source_of_the_ranges(app):
    receive_live(app)
    app.choose("simulate")
    assert (app.settle().recording.simulated, app.window.commands.devices.is_connected) == (
        True,
        False,
    )
    app.keys("Ctrl+Z")
    assert len(app.settle().recording.time) == 20
    app.expect(pressing("Cancel", seen := []))
    app.keys("Ctrl+N", "Ctrl+Z", "Ctrl+Z")
    assert "not recorded" in seen[0]
    assert (app.scenario, len(app.settle().recording.time)) == (scenario(), 201)


def test_a_value_typed_without_enter_is_saved_under_a_dotted_name(app):
    app.keys("Ctrl+7")
    (width,), (table,) = app.control("Room width"), app.control("Antennas")
    width.setFocus()
    width.selectAll()
    QTest.keyClicks(width, "25")
    app.expect(typing("room v1.2"))
    app.keys("Ctrl+S")
    wait_until(lambda: app.window.activateWindow() or app.window.isActiveWindow())
    table.edit(cell := table.model().index(0, 1))
    QTest.keyClicks(table.indexWidget(cell), "7")
    app.keys("Ctrl+S")
    saved = load_scenario("room v1.2.json")
    assert (saved.room.width, saved.antennas[0].x) == (25, 7)


def test_a_missing_truth_does_not_cost_the_log(app, log_files):
    save_scenario(scenario(log={"path": "log.csv", "truth": "gone.csv"}), "s.json")
    app.expect(pressing("OK", seen := []))
    drop(app, "s.json")
    assert "without its truth" in seen[0]
    assert app.document.dataset.range_count > 1000


def test_a_log_borrows_the_users_antennas_and_not_an_examples(app):
    Path("log.csv").write_text("time,A1,A2,A3\n0,5,8.06,8.06\n")
    app.keys("N")
    app.expect(pressing("Discard"), pressing("Discard"))
    assert drop(app, "log.csv").recording.site.names == ()
    app.load(scenario())
    app.drag((0, 0), (1, 1))
    assert len(drop(app, "log.csv").recording.antennas) == 4


def test_the_layout_is_remembered(app):
    app.window.side.parent().moveSplitter(700, 1)
    app.window.resize(780, 700)
    spin(0.01)
    app.window.close()
    again = Driver(size=None)
    assert again.window.height() == app.window.height()
    assert again.window.side.width() == pytest.approx(app.window.side.width(), abs=3)
    again.close()


def test_an_unexpected_exception_is_shown_with_details(app):
    def read(dialog):
        seen.append(dialog.detailedText())
        dialog.accept()

    seen = []
    app.expect(read)
    FailureReporter(app.window)(KeyError, KeyError("oops"), None)
    wait_until(lambda: seen)
    assert "KeyError: 'oops'" in seen[0]
    assert app.scenario == scenario()
