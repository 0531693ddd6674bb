import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QToolTip

from kfviewer.gui.charts.chart import Chart, Series
from kfviewer.gui.drawing.theme import Style
from kfviewer.gui.tabs.chart_view import ChartView
from tests.driving import LEFT, pixels_of, wait_until
from tests.launching import launch
from tests.scenes import FILTER_NAMES, scenario

TIME = np.arange(1000) / 10
NOISE = np.abs(np.random.default_rng(1).normal(0, 0.2, 1000))


def charts(app):
    app.settle()
    return [view for view in app.window.tabs.findChildren(ChartView) if view.isVisible()]


def chart_of(values):
    return Chart("x", "y", [Series("Error", TIME, values, Style("#000000"))])


def test_outliers_set_no_axis_but_a_long_excursion_does():
    spiked, lifted = NOISE.copy(), NOISE.copy()
    spiked[[100, 500]] = 40
    lifted[400:500] += 5
    assert chart_of(spiked).extent[1][1] < 1.2
    assert chart_of(spiked).off_the_scale[0].tolist() == [100, 500]
    assert [entry.label for entry in chart_of(spiked).entries] == ["Error", "Off the scale"]
    assert chart_of(lifted).extent[1][1] > lifted.max()


def test_no_chart_tab_moves_anything_and_every_line_is_named(app):
    app.load(scenario(filter__trackers=FILTER_NAMES, filter__estimate_height=True))
    tabs, before = app.window.tabs, app.canvas.geometry()
    for index in range(tabs.count()):
        tabs.setCurrentIndex(index)
        for view in charts(app):
            named = {entry.style.colour for entry in view.plot.entries}
            assert {series.style.colour for series in view.plot.chart.series} <= named
        # The Step tab's equations stand beside the room.
        assert app.canvas.geometry() == before or tabs.currentWidget() is tabs.step


def test_one_chart_takes_the_rooms_place_and_gives_it_back(app):
    app.keys("Ctrl+2")
    app.window.tabs.consistency.topic.setCurrentText("Error and ±2σ")
    chart, room = charts(app)[1], app.canvas.size()
    small = chart.size()
    QTest.mouseMove(chart.viewport(), chart.rect().center())
    QTest.mouseClick(chart.button, LEFT)
    assert charts(app) == [chart]
    assert chart.width() > 1.9 * small.width()
    assert chart.height() > 3 * small.height()
    app.keys("Esc")
    assert len(charts(app)) == 2
    assert app.canvas.size() == room


def test_the_consistency_tab_shows_one_topic_large_and_says_what_it_means(app):
    app.keys("Ctrl+2")
    tab = app.window.tabs.consistency
    for labels, word in (
        (["NIS / d.o.f."], "innovation"),
        (["NEES / d.o.f."], "covariance P"),
        (["x error (m)", "y error (m)"], "two standard deviations"),
        (["Gain K"], "gain"),
    ):
        wait_until(lambda: tab.charts.charts[0].series)
        assert [view.plot.chart.y_label for view in charts(app)] == labels
        assert sum(view.width() for view in charts(app)) > 500
        assert word in tab.meaning.text()
        app.key_in(tab.topic, Qt.Key.Key_Down)


def test_the_value_under_the_mouse_is_told(app):
    (chart,), error = charts(app), app.settle().error("kf")
    QTest.mouseMove(chart.viewport(), chart.position_of((5.0, error[50])).toPoint())
    assert f"{error[50]:.3f}" in QToolTip.text()
    QToolTip.hideText()


def test_pointing_at_a_legend_entry_brings_its_track_forward(app):
    app.load(scenario(filter__trackers=FILTER_NAMES))
    app.keys("H")

    def pixels_of_the_kalman_filter():
        app.settle()
        return (pixels_of(app.canvas.grab().toImage()) == 0xFF2F80D1).sum()

    buried, legend = pixels_of_the_kalman_filter(), app.canvas.plot.legend
    y = int(legend.scenePos().y()) + 8
    x = next(x for x in range(1000) if legend.key_at(QPoint(x, y).toPointF()) == "kf")
    QTest.mouseMove(app.canvas.viewport(), QPoint(x + 5, y))
    assert pixels_of_the_kalman_filter() > 1.5 * buried


@pytest.mark.parametrize("screen", [(1920, 1080, 2), (1280, 720, 1), (1280, 720, 2)])
def test_the_first_window_fits_the_screen_with_a_room_to_work_in(tmp_path, screen):
    width, height, factor = screen
    (tmp_path / "screen.json").write_text(
        f'{{"screens": [{{"name": "a", "x": 0, "y": 0, "width": {width}, "height": {height}}}]}}'
    )
    script = """
def tell():
    print(*window.size().toTuple(), round(window.canvas.plot.frame.height))
    window.close()
when(lambda: workspace.run, tell)
"""
    platform = "offscreen:configfile=screen.json"
    ended = launch(script, tmp_path, QT_QPA_PLATFORM=platform, QT_SCALE_FACTOR=str(factor))
    across, down, room = map(int, ended.stdout.split())
    assert across <= width / factor + 1
    assert down <= height / factor + 1
    assert room > 90


def test_in_the_smallest_window_the_room_comes_first_and_a_tab_opens_enlarged(app):
    app.open_example("3-flat")
    app.window.resize(1, 1)
    app.settle()
    assert app.canvas.plot.frame.height > 150
    bar = app.window.tabs.tabBar()
    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(0).center())
    assert charts(app)[0].height() > 180
