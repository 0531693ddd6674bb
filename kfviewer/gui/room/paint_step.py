"""Painting one stage of a filter's step, with the shape that is pointed at brought forward."""

from dataclasses import replace

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.drawing.legend import Entry
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import LIGHT, Style, track_style
from kfviewer.gui.room.picture import Picture
from kfviewer.gui.step.shapes import shapes_of
from kfviewer.pipeline.inspection import Inspection
from kfviewer.pipeline.setup import TRUE


def step_extent(inspection: Inspection) -> Floats | None:
    """The same for all three stages, so that the view stands still through a step."""
    spans = [shape.span for shape in shapes_of(inspection, LIGHT) if shape.span is not None]
    points = np.vstack([np.empty((0, 2)), *spans])
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return None
    return np.array([points.min(axis=0), points.max(axis=0)])


def step_legend(picture: Picture, inspection: Inspection) -> list[Entry]:
    true = replace(track_style(TRUE, picture.theme), marker="cross")
    entries = [Entry("True", true)] if inspection.run.recording.truth else []
    return entries + [
        Entry(shape.label, shape.style, shape.keys[0], shape.keys[0] in picture.hidden)
        for shape in shapes_of(inspection, picture.theme)
        if shape.label and picture.stage in shape.stages
    ]


def paint_step(sketch: Sketch, picture: Picture, inspection: Inspection) -> None:
    theme, true = picture.theme, inspection.run.recording.true_position
    shapes = shapes_of(inspection, theme)
    for shape in shapes:
        if picture.stage in shape.stages and shape.keys[0] not in picture.hidden:
            shape.draw(sketch, shape.style, theme)
    if true is not None:
        cross = Style(theme.text, marker="cross", size=9)
        sketch.marker(true[inspection.index], cross, theme.paper)
    lit = [shape for shape in shapes if picture.forward in shape.keys]
    if lit:
        sketch.veil(theme.paper, 0.7)
    # A symbol may stand for a shape of another stage, or for one that no stage shows.
    present = [one for one in lit if picture.stage in one.stages]
    for shape in [one for one in lit if one in present or not one.stages] if present else lit:
        style = shape.style
        bold = replace(style, width=1.6 * style.width, size=1.25 * style.size, opacity=1.0)
        shape.draw(sketch, bold, theme)
