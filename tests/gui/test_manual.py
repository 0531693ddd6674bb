"""Help, and the window that shows the manual."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCursor, QTextCursor
from PySide6.QtTest import QTest

from kfviewer.gui.commands.manual import Manual, manual_folder, slug
from kfviewer.gui.menus.help import PAGES, USUAL_PAGE
from tests.driving import LEFT, pixels_of, spin


def top_line(manual):
    return manual.view.cursorForPosition(QPoint(30, 8)).block().text()


def test_every_tab_has_a_heading_in_the_manual(app):
    for tabs in (app.window.tabs, app.window.side.tabs):
        assert {tabs.tabText(index) for index in range(tabs.count())} <= PAGES.keys()
    for place in PAGES.values():
        name, _, anchor = place.partition("#")
        lines = (manual_folder() / name).read_text(encoding="utf-8").splitlines()
        assert not anchor or anchor in [slug(one.lstrip("# ")) for one in lines if one[:1] == "#"]


def test_f1_opens_the_page_about_what_is_under_the_mouse_or_else_in_focus(app):
    def page_after_f1(under_the_mouse):
        QCursor.setPos(under_the_mouse.mapToGlobal(under_the_mouse.rect().center()))
        app.keys("F1")
        (manual := app.window.findChild(Manual)).close()
        return manual.view.page.name

    app.window.resize(780, 700)  # all of it on the screen that the tests have
    app.settle()
    assert page_after_f1(app.canvas) == USUAL_PAGE
    app.window.side.tabs.setCurrentIndex(2)
    assert page_after_f1(app.window.side.tabs) == "planning.md"
    app.keys("Ctrl+3")
    assert page_after_f1(app.canvas) == "calibration.md"


@pytest.mark.parametrize("entry", ["tutorial", "glossary", "teaching"])
def test_an_entry_opens_its_page(app, entry):
    app.choose(entry)
    title = (manual_folder() / f"{entry}.md").read_text(encoding="utf-8").splitlines()[0]
    assert app.window.findChild(Manual).view.toPlainText().startswith(title.lstrip("# "))


def test_links_pictures_and_back_work(app, tmp_path, monkeypatch):
    (docs := tmp_path / "docs").mkdir()
    picture = app.window.grab().scaled(2000, 200)
    picture.fill(Qt.GlobalColor.red)
    picture.save(str(tmp_path / "wide.png"))
    filler = "Words.\n\n" * 80
    (docs / "a.md").write_text("[Onward](b.md#the-gain-k)\n\n![Red](../wide.png)\n")
    (docs / "b.md").write_text(f"# B\n\n{filler}## The gain, K\n\n{filler}")
    monkeypatch.setattr("kfviewer.gui.commands.manual.manual_folder", lambda: docs)
    (manual := Manual(app.window)).open_page("a.md")
    spin(0.05)
    view = manual.view
    red = (pixels_of(view.grab().toImage()) == 0xFFFF0000).any(axis=0).sum()
    assert 0.8 * view.width() < red < view.width()
    assert not view.horizontalScrollBar().isVisible()
    QTest.mouseClick(
        view.viewport(),
        LEFT,
        pos=view.cursorRect(QTextCursor(view.document())).center() + QPoint(15, 0),
    )
    spin(0.05)
    assert top_line(manual) == "The gain, K"
    QTest.mouseClick(app.control("Back")[-1], LEFT)
    assert view.page.name == "a.md"
    manual.open_page("gone.md")
    assert "no page gone.md" in view.toPlainText()
