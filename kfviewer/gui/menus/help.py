"""The Help menu, and which page of the manual is about which part of the window."""

from functools import partial

from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QApplication, QMenu, QTabWidget, QWidget

from kfviewer.gui.commands.help import show_about, show_shortcuts
from kfviewer.gui.commands.manual import Manual
from kfviewer.gui.menus.actions import Actions

USUAL_PAGE = "using.md"
PAGES = {
    "Error": "using.md#judge-and-tune-a-filter",
    "Consistency": "maths.md#consistency-and-tuning",
    "Ranges": "calibration.md#diagnosis",
    "Step": "using.md#look-inside-one-step",
    "Monte Carlo": "maths.md#bounds",
    "Height": "tags-and-height.md#height",
    "Points": "acceptance.md",
    "Sweep": "comparing.md#sweep-a-setting",
    "Compare": "comparing.md#compare-logs-filters-and-settings",
    "Tracking": "using.md#judge-and-tune-a-filter",
    "Room": "using.md#set-up-a-room",
    "Plan": "planning.md",
}
"""By the title of a tab."""


def fill_help_menu(menu: QMenu, actions: Actions) -> None:
    window, add = actions.window, partial(actions.add, menu)

    def show(place: str) -> None:
        (window.findChild(Manual) or Manual(window)).open_page(place)

    tip = "The page about the tab or panel under the mouse"
    add("manual", "&Manual", lambda: show(_page_in_use()), "F1", tip=tip)
    add("tutorial", "&Tutorial", partial(show, "tutorial.md"))
    add("glossary", "&Glossary", partial(show, "glossary.md"))
    add("teaching", "T&eaching", partial(show, "teaching.md"))
    menu.addSeparator()
    add("keys", "&Shortcuts", lambda: show_shortcuts(window, actions.values()), "Shift+F1")
    add("about", "&About kfviewer", lambda: show_about(window))


def _page_in_use() -> str:
    """The mouse comes first, since a click on most controls leaves the focus on the canvas."""
    under_the_mouse = QApplication.widgetAt(QCursor.pos())
    return _page_of(under_the_mouse) or _page_of(QApplication.focusWidget()) or USUAL_PAGE


def _page_of(widget: QWidget | None) -> str:
    """A panel that is no tab may name its page in its property "manual_page"."""
    while widget is not None:
        if own := widget.property("manual_page"):
            return str(own)
        if isinstance(widget, QTabWidget) and (
            page := PAGES.get(widget.tabText(widget.currentIndex()))
        ):
            return page
        widget = widget.parentWidget()
    return ""
