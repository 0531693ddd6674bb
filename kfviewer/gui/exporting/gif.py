"""A run as an animated GIF."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PySide6.QtGui import QImage
from scipy.spatial import KDTree

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.files import replacing
from kfviewer.gui.exporting.figures import FigureLayout, Panel, Paper
from kfviewer.limits import MAX_GIF_SIDE
from kfviewer.progress import Progress

Bytes = NDArray[np.uint8]
_EXACT_COLOURS = 64
_MOST_FRAMES, _FRAME_SECONDS, _LAST_FRAME_SECONDS = 120, 0.08, 1.5


def animation(
    path: Path, panels: Sequence[Panel], paper: Paper, time: Floats, progress: Progress
) -> tuple[list[Image.Image], list[float]]:
    """In real time if the run is short, and else sped up."""
    if len(time) < 2:
        raise InputError(
            f"{path}: an animation needs a track, in a plot that moves. Choose PNG, SVG or PDF."
        )
    if max(paper.width, paper.height) > MAX_GIF_SIDE:
        raise InputError(f"{path}: a GIF can have up to {MAX_GIF_SIDE} pixels on a side.")
    count = int(np.clip((time[-1] - time[0]) / _FRAME_SECONDS, 2, _MOST_FRAMES))
    steps = np.searchsorted(time[:-1], np.linspace(time[0], time[-1], count))
    frames = []
    with FigureLayout(panels, paper.theme, paper.page, paper.heading) as figure:
        figure.show_moment(time, len(time) - 1)
        palette = palette_of(figure.image(paper))
        for done, step in enumerate(steps.tolist()):
            progress(done / count)
            figure.show_moment(time, step)
            frames.append(gif_frame(figure.image(paper), palette))
    return frames, [_FRAME_SECONDS] * (count - 1) + [_LAST_FRAME_SECONDS]


def _colours(image: QImage) -> tuple[Bytes, np.ndarray]:
    """Its distinct colours as rows of RGB, and which of them each pixel has."""
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    packed, which = np.unique(np.frombuffer(image.constBits(), np.uint32), return_inverse=True)
    return (packed[:, None] >> np.array([16, 8, 0])).astype(np.uint8), which


def palette_of(image: QImage) -> Bytes:
    """One for all frames, so that what stands still does not flicker. Flat areas stay exact."""
    colours, which = _colours(image)
    commonest = colours[np.argsort(-np.bincount(which), kind="stable")[:_EXACT_COLOURS]]
    rest = Image.fromarray(colours[None]).quantize(255 - _EXACT_COLOURS, Image.Quantize.MAXCOVERAGE)
    return np.vstack([commonest, np.array(rest.getpalette(), np.uint8).reshape(-1, 3)])[:255]


def gif_frame(image: QImage, palette: Bytes) -> Image.Image:
    """Pillow's own matching is too coarse to tell a pale floor from the paper."""
    colours, which = _colours(image)
    nearest = np.asarray(KDTree(palette).query(colours)[1], np.uint8)
    frame = Image.frombytes("P", (image.width(), image.height()), nearest[which].tobytes())
    frame.putpalette(palette.tobytes())
    return frame


def save_gif(frames: list[Image.Image], seconds: Sequence[float], path: Path) -> None:
    data, durations = io.BytesIO(), [round(1000 * one) for one in seconds]
    frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    with replacing(path) as file:
        file.write(data.getvalue())
