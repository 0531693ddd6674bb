"""A figure as the bytes of a PNG, SVG, PDF or GIF file."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QSize, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.files import replacing
from kfviewer.gui.exporting.figures import Figure, Panel, Paper, paint_figure, render
from kfviewer.limits import MAX_GIF_SIDE
from kfviewer.progress import Progress, silent

_SCREEN_DPI = 96
_MOST_FRAMES, _FRAME_SECONDS, _LAST_FRAME_SECONDS = 120, 0.08, 1.5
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
        save_gif(*_frames(path, panels, paper, time, progress), path)
    elif suffix == ".png":
        save_png(render(panels, paper), path)
    else:
        with _written(path) as buffer:
            (_draw_svg if suffix == ".svg" else _draw_pdf)(buffer, panels, paper)


def save_png(image: QImage, path: Path) -> None:
    with _written(path) as buffer:
        if not image.save(buffer, "PNG"):  # type: ignore[call-overload]
            raise InputError(f"{path}: there is not enough memory for an image this large.")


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
        paint_figure(painter, panels, paper.theme, paper.page)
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
        paint_figure(painter, panels, paper.theme, paper.page)


def _frames(
    path: Path, panels: Sequence[Panel], paper: Paper, time: Floats, progress: Progress
) -> tuple[list[Image.Image], list[float]]:
    """In real time if the run is short, and else sped up."""
    if len(time) < 2:
        raise InputError(f"{path}: an animation needs a track. Choose PNG, SVG or PDF.")
    if max(paper.width, paper.height) > MAX_GIF_SIDE:
        raise InputError(f"{path}: a GIF can have up to {MAX_GIF_SIDE} pixels on a side.")
    count = int(np.clip((time[-1] - time[0]) / _FRAME_SECONDS, 2, _MOST_FRAMES))
    steps = np.searchsorted(time[:-1], np.linspace(time[0], time[-1], count))
    frames = []
    with Figure(panels, paper.theme, paper.page) as figure:
        figure.show_moment(time, len(time) - 1)
        palette = palette_of(figure.image(paper))
        for done, step in enumerate(steps.tolist()):
            progress(done / count)
            figure.show_moment(time, step)
            frames.append(gif_frame(figure.image(paper), palette))
    return frames, [_FRAME_SECONDS] * (count - 1) + [_LAST_FRAME_SECONDS]


def _pillow(image: QImage) -> Image.Image:
    rgb = image.convertToFormat(QImage.Format.Format_RGB888)
    size = rgb.width(), rgb.height()
    return Image.frombytes("RGB", size, bytes(rgb.constBits()), "raw", "RGB", rgb.bytesPerLine())


def palette_of(image: QImage) -> Image.Image:
    """One for all frames, so that what stands still does not flicker."""
    return _pillow(image).quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


def gif_frame(image: QImage, palette: Image.Image) -> Image.Image:
    return _pillow(image).quantize(palette=palette, dither=Image.Dither.NONE)


def save_gif(frames: list[Image.Image], seconds: Sequence[float], path: Path) -> None:
    data, durations = io.BytesIO(), [round(1000 * one) for one in seconds]
    frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    with replacing(path) as file:
        file.write(data.getvalue())
