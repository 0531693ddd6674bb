"""Painting the test points, each with its verdict."""

from dataclasses import replace

from kfviewer.gui.drawing.legend import Entry
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import Style
from kfviewer.gui.room.picture import POINTS, Picture
from kfviewer.pipeline.acceptance import PointScore

# They differ in shape too, for grey print.
VERDICT_STYLES = {
    True: Style("#00795a", marker="diamond", size=9),
    False: Style("#d0213b", marker="square", size=9),
    None: Style("#8c8c8c", marker="ring", size=8),
}
_LABELS = {True: "Passed", False: "Failed", None: "No score"}
_MOST_NAMED = 100


def _scores(picture: Picture) -> list[PointScore]:
    """Points that have not been scored yet are shown too."""
    if picture.acceptance and picture.scenario.test_points:
        return list(picture.acceptance.points)
    return [PointScore(point.name, point.x, point.y) for point in picture.scenario.test_points]


def point_entries(picture: Picture) -> list[Entry]:
    verdicts = {point.passed for point in _scores(picture)}
    entries = [
        Entry(_LABELS[one], VERDICT_STYLES[one], POINTS) for one in _LABELS if one in verdicts
    ]
    circle = Entry("CE95", Style(picture.theme.faint, 1, fill=0.15), POINTS)
    return entries + [circle] * bool(verdicts - {None})


def paint_points(sketch: Sketch, picture: Picture) -> None:
    """The circle that holds 95 % of a point's estimates, and a line to their mean."""
    points, theme = [] if POINTS in picture.hidden else _scores(picture), picture.theme
    for point in points:
        place, style = (point.x, point.y), VERDICT_STYLES[point.passed]
        if point.mean and point.ce95 is not None:
            sketch.circle(place, point.ce95, replace(style, width=1, fill=0.15))
            sketch.line([place, point.mean], replace(style, width=1.6))
        sketch.marker(place, style, theme.paper)
        if len(points) <= _MOST_NAMED:
            sketch.text(place, point.name, theme, rise=10)
