"""A figure as the bytes of a PNG, SVG, PDF or GIF file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QSize, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.files import replacing
from kfviewer.gui.exporting.figures import Panel, Paper, paint_figure, render
from kfviewer.progress import Progress, silent

_SCREEN_DPI = 96
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")


def save_figure(
    path: Path,
    suffix: str,
    panels: Sequence[Panel],
    paper: Paper,
    time: Floats,
    progress: Progress = silent,
) -> None:
    """`time` is that of the steps that a GIF runs through."""
    if suffix == ".gif":
        from kfviewer.gui.exporting.gif import animation, save_gif  # slow to import

        save_gif(*animation(path, panels, paper, time, progress), path)
    elif suffix == ".png":
        save_png(render(panels, paper), path)
    else:
        with _written(path) as buffer:
            (_draw_svg if suffix == ".svg" else _draw_pdf)(buffer, panels, paper)


def save_png(image: QImage, path: Path) -> None:
    with replacing(path) as file:
        file.write(png_of(image))


def png_of(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if not image.save(buffer, "PNG"):  # type: ignore[call-overload]
        raise InputError("There is not enough memory for an image this large.")
    return bytes(buffer.data().data())


@contextmanager
def _written(path: Path) -> Iterator[QBuffer]:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    yield buffer
    with replacing(path) as file:
        file.write(buffer.data().data())


def _draw_svg(buffer: QBuffer, panels: Sequence[Panel], paper: Paper) -> None:
    drawn, svg = QBuffer(), QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # Tiny cannot clip
    svg.setOutputDevice(drawn)
    svg.setResolution(_SCREEN_DPI)
    svg.setSize(QSize(paper.width, paper.height) * (_SCREEN_DPI / paper.dpi))
    svg.setViewBox(paper.page)
    svg.setTitle("kfviewer figure")
    svg.setDescription("")
    with QPainter(svg) as painter:
        paint_figure(painter, panels, paper.theme, paper.page, paper.heading)
    buffer.write(_NOT_XML.sub(b"?", drawn.data().data()))


def _draw_pdf(buffer: QBuffer, panels: Sequence[Panel], paper: Paper) -> None:
    writer, inches = QPdfWriter(buffer), QSizeF(paper.width, paper.height) / paper.dpi
    writer.setResolution(_SCREEN_DPI)
    writer.setCreator("kfviewer")
    writer.setPageSize(
        QPageSize(inches, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch)
    )
    writer.setPageMargins(QMarginsF())
    with QPainter(writer) as painter:
        painter.scale(*[paper.scale * _SCREEN_DPI / paper.dpi] * 2)
        paint_figure(painter, panels, paper.theme, paper.page, paper.heading)
