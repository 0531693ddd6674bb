"""Several things at once, the clipboard, right clicks and lessons."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from kfviewer.gui.room.notices import Notices
from tests.driving import LEFT, NO_KEYS, SHIFT, pick
from tests.scenes import scenario

CTRL = Qt.KeyboardModifier.ControlModifier
WALL = {"start": (4, 3), "end": (4, 5), "excess": 0.3}


@pytest.fixture(autouse=True)
def empty_clipboard(application):
    yield
    QApplication.clipboard().clear()


def selected(app):
    return set(app.canvas.selection.keys)


def places(app):
    return [(one.name, one.x, one.y) for one in app.scenario.antennas]


def test_a_rubber_band_and_shift_select_things_that_then_move_as_one(app):
    app.drag((-1, -0.3), (1, 1), (3, 3))
    assert selected(app) == {"antennas.0", "path.points.0"}
    app.click((10, 0), SHIFT)
    app.click((2, 2), SHIFT)
    app.drag((9, 7), (10, 8), (11, 8.3), keys=SHIFT)
    assert selected(app) == {"antennas.0", "antennas.1", "antennas.2"}
    app.drag((10, 0), (9.5, 0.5), (9, 1))
    moved = [complex(x, y) for _, x, y in places(app)]
    assert moved == pytest.approx([-1 + 1j, 9 + 1j, 9 + 9j, 8j], abs=0.08)
    app.keys("Ctrl+Z")
    assert app.scenario == scenario()


def test_select_all_cut_and_paste_give_the_room_back(app):
    app.load(whole := scenario(walls=[WALL]))
    app.keys("Ctrl+A", "Ctrl+X")
    assert not (app.scenario.antennas or app.scenario.walls or app.scenario.path.points)
    app.keys("Ctrl+V")
    assert places(app) == [(one.name, one.x, one.y) for one in whole.antennas]
    assert (app.scenario.walls, app.scenario.path.points) == (whole.walls, whole.path.points)
    assert len(selected(app)) == 9


def test_copies_get_free_names_and_hide_behind_nothing(app):
    app.click((0, 8))
    app.keys("Ctrl+C", "Ctrl+V", "Ctrl+V", "Ctrl+Shift+D")
    assert places(app)[4:] == [("A5", 0.5, 7.5), ("A6", 1, 7), ("A7", 1.5, 6.5)]
    assert selected(app) == {"antennas.6"}
    assert "A4\t0" in QApplication.clipboard().text()


def click_cell(table, row, column, keys=NO_KEYS):
    centre = table.visualRect(table.model().index(row, column)).center()
    QTest.mouseClick(table.viewport(), LEFT, keys, centre)


@pytest.fixture
def table(app):
    app.keys("Ctrl+7")
    (found,) = app.control("Antennas")[-1:]
    return found


def test_zero_has_no_sign(app, table):
    app.document.set("Move", "antennas.1.x", -0.0)
    assert table.model().index(1, 1).data() == "0"


def test_a_table_copies_a_range(app, table):
    click_cell(table, 1, 0)
    click_cell(table, 2, 2, SHIFT)
    app.keys("Ctrl+C")
    assert QApplication.clipboard().text() == "A2\t10\t0\nA3\t10\t8\n"
    assert selected(app) == {"antennas.1", "antennas.2"}


@pytest.mark.parametrize(
    "text",
    [
        "N\t1.5\t2\r\nS\t-3\t4\r\n",
        "N;1,5;2\n\nS;−3;4",
        "N, 1.5 m, 2\nS, -3, 4",
        "N 1,5 2\nS -3 4",
        "Y (m)\tAnchor\tx\n2\tN\t1.5\n4\tS\t-3",
    ],
)
def test_a_table_takes_a_range_and_grows(app, table, text):
    click_cell(table, 3, 0)
    QApplication.clipboard().setText(text)
    app.keys("Ctrl+V")
    assert places(app)[2:] == [("A3", 10, 8), ("N", 1.5, 2), ("S", -3, 4)]
    assert app.document.history.count() == 1


def test_one_value_fills_a_range_and_a_bad_cell_changes_nothing(app, table):
    click_cell(table, 0, 3)
    click_cell(table, 3, 3, SHIFT)
    QApplication.clipboard().setText("2.5")
    app.keys("Ctrl+V")
    QApplication.clipboard().setText("1\n2\nhigh")
    app.keys("Ctrl+V")
    assert [one.z for one in app.scenario.antennas] == [2.5] * 4
    assert "Row 3 of the clipboard: “high” is not a number" in app.canvas.findChild(Notices).text()


@pytest.mark.parametrize(
    ("place", "offered", "not_offered"),
    [
        ((10, 8), "Rename Antenna…", "Material"),
        ((4, 4), "Material", "Rename Antenna…"),
        ((8, 2), "Closed Path", "Pin Antenna"),
        ((6, 2), "Insert Waypoint Here", "Delete"),
        ((6, 4), "Add Antenna Here", "Delete"),
    ],
)
def test_a_right_click_offers_what_fits(app, place, offered, not_offered):
    app.load(scenario(walls=[WALL]))
    menu = app.right_click(place)
    texts = [action.text().replace("&", "") for action in menu.actions()]
    menu.close()
    assert offered in texts
    assert not_offered not in texts


def test_the_menu_acts_where_it_was_opened(app):
    pick(app.right_click((10, 8)), "Cut")
    pick(app.right_click((6, 4)), "Paste Here")
    assert places(app)[3] == ("A3", pytest.approx(6, abs=0.06), pytest.approx(4, abs=0.06))


def test_the_canvas_says_what_a_tool_waits_for(app):
    assert not app.canvas.prompt.isVisible()
    app.choose("origin")
    assert app.canvas.prompt.isVisible()
    assert app.canvas.prompt.text().startswith("Click")
    app.keys("Esc")
    assert not app.canvas.prompt.isVisible()
