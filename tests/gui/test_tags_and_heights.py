"""Several tags and the side view, in the real window."""

import socket
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtTest import QTest

from kfviewer import load_scenario
from kfviewer.gui import FIGURE_KINDS
from kfviewer.gui.commands.export_dialog import Request
from kfviewer.gui.room.paint_tags import places_of_others
from kfviewer.scene.edits import value_at
from kfviewer.scene.examples import resource
from kfviewer.sources.live import Listener
from tests.driving import LEFT, NO_KEYS, pixels_of, spin, typing, wait_until
from tests.scenes import FILTER_NAMES, changed, distances

THREE, DRONE = (
    load_scenario(resource("examples", name)) for name in ("6-three-tags.json", "7-drone.json")
)


def test_one_tag_on_the_floor_shows_nothing_of_either(app):
    assert not app.control("Tag")[0].isVisible()
    assert not app.window.entries["Height"].isEnabled()


def test_a_click_selects_a_tag_and_the_results_follow_with_no_edit(app):
    app.load(THREE)
    app.player.seek(60)
    app.settle()
    places = {one.tag: place for one, _, place in places_of_others(app.workspace.picture())}
    app.click(places["Robot"])
    assert (app.settle().recording.tag, app.control("Tag")[0].currentText()) == ("Robot", "Robot")
    assert {one.tag for one in app.workspace.picture().others} == {"Visitor", "Forklift"}
    assert not app.document.is_modified
    app.drag((9, 6.5), (9, 7), (8.5, 7))
    assert app.scenario.paths[2].points[0] == pytest.approx((8.5, 7), abs=0.05)
    app.expect(typing("tags.json"), typing("tags.csv"))
    app.keys("T", "Ctrl+S", "Ctrl+Shift+E")
    assert (app.document.tag, load_scenario("tags.json").paths) == ("Visitor", app.scenario.paths)
    assert {line.split(",")[1] for line in Path("tags.csv").read_text().splitlines()} == {
        "tag",
        "Visitor",
        "Forklift",
        "Robot",
    }


def test_a_tag_is_added_drawn_and_removed(app):
    alone = app.settle().recording.ranges.metres
    app.choose("add_tag")
    app.drag((1, 1), (4, 3), (7, 1))
    assert (app.settle().recording.tag, app.document.tags) == ("T2", ["T1", "T2"])
    app.choose("remove_tag")
    assert np.array_equal(app.settle().recording.ranges.metres, alone)


def test_live_tags_appear_and_fall_silent(app):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    listener = Listener(f"udp://127.0.0.1:{address[1]}")
    app.window.commands.devices.start(listener, None, keep=True)
    with socket.socket(type=socket.SOCK_DGRAM) as device:

        def send(moment, *tags):
            for tag, place in zip(tags, [(3, 4), (7, 2)], strict=False):
                lines = (f"{moment},{tag},A{n},{m}\n" for n, m in enumerate(distances(place)[0], 1))
                device.sendto("".join(lines).encode(), address)
            spin(0.1)

        device.sendto(b"time,tag,antenna,range\n", address)
        for moment in range(5):
            send(moment, "P", "<b>Q")
        wait_until(lambda: app.workspace.picture().others)
        ((other, _, place),) = places_of_others(app.workspace.picture())
        assert (other.tag, place) == ("<b>Q", pytest.approx((7, 2), abs=0.05))
        while app.control("Tag")[0].itemText(1) != "<b>Q (silent)":
            send(moment := moment + 1, "P")
            assert moment < 200


@pytest.mark.parametrize(("point", "key"), [((5, 4), "antennas.1.z"), ((8, 3), "path.heights.2")])
def test_heights_are_dragged_in_the_side_view(app, point, key):
    app.load(DRONE)
    before = app.settled_scenario()
    app.keys("Ctrl+9")
    app.settle()
    side = app.window.tabs.heights.side
    start, end = (side.position_of((point[0], z)).toPoint() for z in (point[1], 2))
    QTest.mousePress(side.viewport(), LEFT, NO_KEYS, start)
    QTest.mouseMove(side.viewport(), end)
    QTest.mouseRelease(side.viewport(), LEFT, NO_KEYS, end)
    assert value_at(app.settled_scenario(), key) == pytest.approx(2, abs=0.1)
    app.keys("Ctrl+Z")
    assert app.settled_scenario() == before


def test_every_tab_and_figure_works_in_three_dimensions(app):
    app.load(
        changed(
            DRONE,
            filter__trackers=FILTER_NAMES,
            filter__smooth=True,
            filter__paper={"x0": (2, 2, 0, 0)},
        )
    )
    app.choose("map_vertical")
    app.player.seek(20)
    for name in FILTER_NAMES:
        app.display.set(focus=name)
        for key in "12349":
            app.keys(f"Ctrl+{key}", ".", ".")
            assert app.settle().tracks[name].position.shape[1] == 3
    for kind in FIGURE_KINDS.keys() - {"monte-carlo"}:
        assert len(np.unique(pixels_of(app.window.commands.exports.figure(Request(kind))))) > 50
