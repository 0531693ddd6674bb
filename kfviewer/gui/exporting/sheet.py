"""The installer's sheet: the plan to scale, the antennas' table, and the accuracy map."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPageLayout, QPageSize, QPainter, QPdfWriter

from kfviewer.files import replacing
from kfviewer.gui.drawing.sketch import Frame, Sketch
from kfviewer.gui.drawing.theme import LIGHT, Style
from kfviewer.gui.exporting.figures import paint_figure
from kfviewer.gui.room import paint_room
from kfviewer.gui.room.picture import Picture
from kfviewer.pipeline.setup import TRUE
from kfviewer.planning.accuracy import AccuracyMap, describe
from kfviewer.planning.measuring import nearest_walls
from kfviewer.scene.floor import floor_of
from kfviewer.scene.scenario import Scenario

_PER_MILLIMETRE = 96 / 25.4
"""The page is laid out in screen pixels."""
_PAGE = QRectF(12, 12, 273, 186)
"""Millimetres: A4 on its side, less the margins."""
_HEAD, _ROW = 50, 22
_SCALES = [step * 10**power for power in range(6) for step in (10, 20, 25, 50, 75)]
_COLUMNS = {
    "No.": 45,
    "Antenna": 280,
    "x (m)": 105,
    "y (m)": 105,
    "Height (m)": 95,
    "Nearest wall": 200,
    "Second wall": 200,
}


def write_sheet(accuracy: AccuracyMap, path: Path) -> None:
    scenario, buffer = accuracy.scenario, QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setResolution(96)
    writer.setCreator("kfviewer")
    writer.setTitle(scenario.title or "Antennas")
    writer.setPageLayout(
        QPageLayout(
            QPageSize(QPageSize.PageSizeId.A4), QPageLayout.Orientation.Landscape, QMarginsF()
        )
    )
    body = QRectF(
        0, _HEAD, _PAGE.width() * _PER_MILLIMETRE, _PAGE.height() * _PER_MILLIMETRE - _HEAD
    )
    with QPainter(writer) as painter:
        painter.translate(_PAGE.topLeft() * _PER_MILLIMETRE)
        _paint_plan(painter, scenario, body)
        rows, most = _rows(scenario), int(body.height() // _ROW) - 1
        for first in range(0, len(rows), most):
            writer.newPage()
            _head(
                painter,
                scenario,
                "antennas",
                "Coordinates and directions are as on the plan. Measure each antenna from its two "
                "walls, which stand at an angle to each other.",
            )
            _paint_table(painter, rows[first : first + most])
        writer.newPage()
        given = f"With {scenario.ranging.sigma:g} m of noise and a tag at {scenario.height:g} m"
        _head(
            painter,
            scenario,
            "expected accuracy",
            f"{given}: {describe(accuracy.summary, scenario.target_accuracy)}.",
        )
        paint_figure(
            painter, [Picture(scenario, accuracy=accuracy, hidden=frozenset({TRUE}))], LIGHT, body
        )
    with replacing(path) as file:
        file.write(buffer.data().data())


def _write(
    painter: QPainter, box: QRectF, text: str, size: int = 13, is_bold: bool = False
) -> None:
    font = QFont(painter.font())
    font.setPixelSize(size)
    font.setBold(is_bold)
    painter.setFont(font)
    painter.setPen(QColor(LIGHT.text))
    line = painter.fontMetrics().elidedText(
        " ".join(text.split()), Qt.TextElideMode.ElideRight, int(box.width())
    )
    painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, line)


def _head(painter: QPainter, scenario: Scenario, what: str, note: str) -> None:
    width = _PAGE.width() * _PER_MILLIMETRE
    title = f"{scenario.title or 'Installation'}: {what}"
    _write(painter, QRectF(0, 0, width - 90, 24), title, 18, True)
    _write(painter, QRectF(width - 82, 0, 82, 24), date.today().isoformat())
    _write(painter, QRectF(0, 24, width, 20), note)


def _paint_plan(painter: QPainter, scenario: Scenario, body: QRectF) -> None:
    """At the largest round scale that fits."""
    spots = [antenna[:2] for antenna in scenario.antenna_positions]
    points = np.array(
        [
            *np.reshape(floor_of(scenario).box, (2, 2)),
            *spots,
            *(end for w in scenario.walls for end in (w.start, w.end)),
        ]
    )
    low, high, size = (
        points.min(axis=0),
        points.max(axis=0),
        np.array([body.width(), body.height()]),
    )
    least = ((high - low) * 1000 * _PER_MILLIMETRE / (size - 70)).max()
    scale = next((one for one in _SCALES if one >= least), round(least))
    half, (x, y) = size / 2 * scale / (1000 * _PER_MILLIMETRE), (low + high) / 2
    _head(
        painter,
        scenario,
        "plan",
        f"Scale 1:{scale} when printed on A4 at 100 %. x runs to the right, and y up. "
        "The floor spans {:.2f} by {:.2f} m.".format(*np.ptp(points[:2], axis=0)),
    )
    painter.save()
    painter.translate(body.topLeft())
    painter.setClipRect(QRectF(0, 0, *size))
    sketch = Sketch(
        painter, Frame(x - half[0], x + half[0], y - half[1], y + half[1], *size), for_print=True
    )
    for paint in (paint_room.paint_floor, paint_room.paint_map, paint_room.paint_walls):
        paint(sketch, Picture(scenario))
    # Map coordinates have their origin far away; a corner with its coordinates then stands in.
    is_in_view = (abs(np.array([x, y])) < half - 20 / sketch.frame.scale[0]).all()
    mark = (0.0, 0.0) if is_in_view else floor_of(scenario).box[:2]
    sketch.marker(mark, Style(LIGHT.accent, marker="cross", size=12), LIGHT.accent)
    sketch.text(mark, "origin" if is_in_view else "{:.2f}, {:.2f}".format(*mark), LIGHT, rise=-22)
    for number, spot in enumerate(spots, 1):
        sketch.marker(spot, paint_room.antenna_style(LIGHT), LIGHT.paper)
        sketch.text(spot, f"{number}: {scenario.antennas[number - 1].name}", LIGHT, rise=11)
    _paint_scale_bar(painter, scale, size[1] - 8)
    painter.restore()


def _paint_scale_bar(painter: QPainter, scale: int, y: float) -> None:
    metres = 10 ** np.floor(np.log10(scale / 20))
    length = metres * 1000 * _PER_MILLIMETRE / scale
    painter.fillRect(QRectF(0, y - 2, length, 4), QColor(LIGHT.text))
    _write(painter, QRectF(length + 6, y - 8, 100, 16), f"{metres:g} m")


def _rows(scenario: Scenario) -> list[list[str]]:
    return [
        [
            str(number),
            one.name,
            *(f"{value:z.2f}" for value in (one.x, one.y, one.z)),
            *map(str, nearest_walls(scenario, one)),
        ]
        for number, one in enumerate(scenario.antennas, 1)
    ]


def _paint_table(painter: QPainter, rows: Sequence[Sequence[str]]) -> None:
    edges = np.cumsum([0, *_COLUMNS.values()]).tolist()
    for index, row in enumerate([list(_COLUMNS), *rows]):
        top = _HEAD + index * _ROW
        for cell, left, width in zip(row, edges, _COLUMNS.values(), strict=False):
            _write(painter, QRectF(left, top, width - 6, _ROW), cell, is_bold=not index)
        painter.setPen(QColor(LIGHT.faint if not index else LIGHT.grid))
        painter.drawLine(QPointF(0, top + _ROW), QPointF(edges[-1], top + _ROW))
