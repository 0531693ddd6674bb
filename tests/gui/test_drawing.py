import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QBuffer
from PySide6.QtGui import QPainter
from PySide6.QtSvg import QSvgGenerator
from scipy.spatial import KDTree
from scipy.stats import chi2

from kfviewer.gui.drawing.sketch import Frame, Sketch
from kfviewer.gui.drawing.theme import Style
from kfviewer.gui.drawing.thinning import CELL, thin_dots, thin_line, thin_series
from kfviewer.gui.exporting.figure_kinds import panels_of
from kfviewer.gui.exporting.figures import Paper, render
from kfviewer.gui.room.picture import Picture
from tests.driving import pixels_of
from tests.scenes import SQUARE, run_of, scenario


@pytest.mark.parametrize("thin", [thin_dots, thin_line])
@given(seed=st.integers(0, 100))
def test_thinning_a_track_hides_no_point(thin, seed):
    draw = np.random.default_rng(seed)
    pixels = draw.normal(200, 4, (20_000, 2))
    pixels[draw.integers(20_000, size=5)] = draw.uniform(0, 400, (5, 2))
    pixels[draw.integers(20_000, size=5)] = np.nan
    kept = thin(pixels.copy(), (400, 400))
    assert len(kept) < 2000
    gaps, _ = KDTree(kept[np.isfinite(kept[:, 0])]).query(pixels[np.isfinite(pixels[:, 0])])
    assert gaps.max() <= CELL * np.sqrt(2)


def test_thinning_a_series_keeps_each_spike():
    pixels = np.column_stack([np.linspace(0, 500, 100_000), np.zeros(100_000)])
    pixels[[123, 50_000, 50_001], 1] = 90, -70, np.nan
    kept = thin_series(pixels, 500)
    assert len(kept) < 1100
    assert (kept[:, 1].min(), kept[:, 1].max()) == (-70, 90)


def test_an_ellipse_in_an_svg_is_four_curves_on_the_95_per_cent_contour(application):
    centre, covariance = np.array([4.0, 3.0]), np.array([[0.9, 0.5], [0.5, 0.4]])
    drawn, svg = QBuffer(), QSvgGenerator()
    svg.setOutputDevice(drawn)
    with QPainter(svg) as painter:
        sketch = Sketch(painter, Frame(0, 10, 0, 8, 1000, 400), for_print=True)
        sketch.ellipse(centre, covariance, Style("#000000", 1))
    (path,) = re.findall(r' d="([^"]*)"', drawn.data().data().decode())
    assert re.sub("[^A-Y]", "", path) == "MCCCC"
    pixels = np.array(re.findall(r"[\d.]+", path), float).reshape(-1, 2)
    points = pixels / (100, -50) + (0, 8) - centre
    middles = [np.array([1, 3, 3, 1]) @ points[n : n + 4] / 8 for n in range(0, 12, 3)]
    for point in (*points[::3], *middles):
        assert point @ np.linalg.solve(covariance, point) == pytest.approx(chi2.ppf(0.95, 2), 2e-3)


def figure(made, width, kind="both"):
    picture = Picture(made, run_of(made), whole_run=True)
    return pixels_of(render(panels_of(kind, picture), Paper(width, width * 3 // 4)))


def ink(pixels):
    return 255 - (pixels >> 8 & 255).astype(float)


def test_text_and_lines_scale_with_the_figure(application):
    small, large = (ink(figure(scenario(), width)) for width in (800, 3200))
    shrunk = large.reshape(600, 4, 800, 4).mean(axis=(1, 3))
    assert shrunk.sum() == pytest.approx(small.sum(), rel=0.1)
    assert np.corrcoef(shrunk.ravel(), small.ravel())[0, 1] > 0.8


def test_map_coordinates_are_drawn_in_view(application):
    shift = np.array([-4565919.0, 16141672.0])
    points = (shift + np.array([(2, 2), (8, 2), (8, 6)])).tolist()
    made = scenario(SQUARE + shift, room={"x": shift[0], "y": shift[1]}, path__points=points)
    assert (figure(made, 1600, "room")[100:] == 0xFF2F80D1).sum() > 1000
