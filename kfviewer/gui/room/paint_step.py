"""Painting one step of a filter: where it was, what it predicted, measured and concluded."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.explanation import KalmanStep, ParticleStep
from kfviewer.estimation.registry import MEASURED
from kfviewer.gui.drawing.legend import Entry
from kfviewer.gui.drawing.sketch import Sketch, ellipse_points
from kfviewer.gui.drawing.theme import LIGHT, PALETTE, Style, Theme, track_style
from kfviewer.gui.room.paint_tracks import cloud_style, paint_signals
from kfviewer.gui.room.picture import Picture
from kfviewer.pipeline.inspection import Inspection
from kfviewer.pipeline.setup import TRUE

PREDICT, MEASURE, UPDATE = range(3)
_ARROW = Style(PALETTE[3], 2)


class Blob(NamedTuple):
    label: str
    stage: int
    centre: Floats
    covariance: Floats
    style: Style


def blobs(inspection: Inspection, theme: Theme) -> list[Blob]:
    """The step's 95 % ellipses."""
    run, index, step = inspection.run, inspection.index, inspection.step
    fixes, track = run.tracks[MEASURED], run.tracks[inspection.name]
    own, orange = (track_style(name, theme).colour for name in (inspection.name, MEASURED))
    noise, found = fixes.covariance_at(index, is_own=True), []
    if isinstance(step, KalmanStep):
        for label, (mean, covariance), style in (
            ("Previous", step.previous, Style(theme.faint, 1.3, (1, 2), fill=0.08)),
            ("Predicted", step.predicted, Style(PALETTE[5], 1.6, (4, 2), fill=0.08)),
        ):
            found.append(Blob(label, PREDICT, mean[:2], covariance[:2, :2], style))
        if step.measurement.antennas is None and len(step.measurement.Y):
            noise = step.measurement.R[:2, :2]
    found.append(Blob("Measured", MEASURE, fixes.plan[index], noise, Style(orange, 1.3, fill=0.1)))
    updated = track.plan[index], track.covariance_at(index, is_own=True)
    found.append(Blob("Updated", UPDATE, *updated, Style(own, 2.2, fill=0.2)))
    return [blob for blob in found if np.isfinite(blob.centre + blob.covariance).all()]


def step_extent(inspection: Inspection) -> Floats | None:
    outlines = [ellipse_points(blob.centre, blob.covariance) for blob in blobs(inspection, LIGHT)]
    if isinstance(inspection.step, ParticleStep):
        outlines.append(np.quantile(inspection.step.positions[:, :2], [0.01, 0.99], axis=0))
    if not outlines:
        return None
    return np.array([np.vstack(outlines).min(axis=0), np.vstack(outlines).max(axis=0)])


def step_legend(picture: Picture, inspection: Inspection) -> list[Entry]:
    theme = picture.theme
    entries = [Entry("True", track_style(TRUE, theme))] if inspection.run.recording.truth else []
    entries += [
        Entry(blob.label, blob.style, hidden=blob.stage > picture.stage)
        for blob in blobs(inspection, theme)
    ]
    if isinstance(inspection.step, ParticleStep):
        return [*entries, Entry("Particles, by weight", cloud_style(picture, inspection.name))]
    has_arrow = {"Predicted", "Measured"} <= {entry.label for entry in entries}
    return entries + [Entry("Innovation", _ARROW, hidden=picture.stage < MEASURE)] * has_arrow


def paint_step(sketch: Sketch, picture: Picture, inspection: Inspection) -> None:
    theme, true = picture.theme, inspection.run.recording.true_position
    if picture.stage >= MEASURE:
        paint_signals(sketch, picture, inspection.run, inspection.index)
    if isinstance(inspection.step, ParticleStep):
        _paint_weights(sketch, picture, inspection.step, inspection.name)
    shown = {blob.label: blob for blob in blobs(inspection, theme) if blob.stage <= picture.stage}
    for blob in shown.values():
        sketch.ellipse(blob.centre, blob.covariance, blob.style)
    if "Predicted" in shown and "Measured" in shown:
        sketch.arrow(shown["Predicted"].centre, shown["Measured"].centre, _ARROW)
    for blob in shown.values():
        sketch.marker(blob.centre, Style(blob.style.colour, size=9), theme.paper)
    if true is not None:
        sketch.marker(
            true[inspection.index], Style(theme.text, marker="cross", size=9), theme.paper
        )


def _paint_weights(sketch: Sketch, picture: Picture, step: ParticleStep, name: str) -> None:
    colour = track_style(name, picture.theme).colour
    relative = (
        step.weights * len(step.weights) if picture.stage >= MEASURE else step.weights * 0 + 1
    )
    sizes = np.clip(np.round(3.5 * np.sqrt(relative)), 1.5, 10)
    for size in np.unique(sizes).tolist():
        style = Style(colour, marker="circle", size=size, opacity=0.45)
        sketch.markers(step.positions[sizes == size, :2], style)
