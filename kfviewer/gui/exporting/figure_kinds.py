"""Which panels each kind of figure holds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.charts import builders
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.ghosts import with_ghosts
from kfviewer.gui.charts.studies import acceptance_chart
from kfviewer.gui.exporting.figures import Panel, Side
from kfviewer.gui.exporting.heading import Heading, settings_line
from kfviewer.gui.exporting.step_plot import WholeStep
from kfviewer.gui.room.picture import Picture
from kfviewer.gui.step.cards import page_of
from kfviewer.pipeline.companions import Companion
from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.door import showing
from kfviewer.pipeline.inspection import Inspector
from kfviewer.pipeline.monte_carlo import MonteCarlo
from kfviewer.pipeline.track import Run
from kfviewer.planning.accuracy import accuracy_map


def panels_of(kind: str, picture: Picture, monte_carlo: MonteCarlo | None = None) -> list[Panel]:
    """`kind` is a key of `FIGURE_KINDS`. This may compute, and touches no widget."""
    run, theme = picture.run, picture.theme
    if kind == "map":
        is_real = run and not run.recording.simulated
        accuracy = accuracy_map(
            showing(picture.scenario, run.radio) if run and is_real else picture.scenario
        )
        tags = (Companion.of(run), *picture.others) if run and picture.others else ()
        return [replace(picture, run=None, inspection=None, accuracy=accuracy, others=tags)]
    if kind == "monte-carlo":
        if monte_carlo is None:
            raise InputError("There are no Monte Carlo results to plot yet.")
        return [*builders.monte_carlo_charts(monte_carlo, theme)]
    if kind == "step":
        return [_whole_step(picture)]
    if kind == "room" or run is None or (kind == "both" and picture.step is None):
        return [picture]
    return _charted(kind, picture, run)


def _charted(kind: str, picture: Picture, run: Run) -> list[Panel]:
    theme, hidden = picture.theme, picture.hidden
    focus = picture.focus if picture.focus in run.filters else ""
    focus = focus or next(iter(run.filters), "")
    charts = partial(with_ghosts, run=run, ghosts=picture.ghosts, theme=theme, hidden=hidden)
    if kind == "height":
        return [
            Side(picture),
            *charts(lambda one: [builders.height_chart(one, theme, hidden, focus)]),
        ]
    if kind == "cdf":
        return [*_cdf(picture, run, charts)]
    if kind == "ranges":
        return [*builders.range_charts(diagnose(run))]
    if kind == "consistency":
        if not run.filters:
            raise InputError("Consistency is a filter's, and none is chosen.")
        return [*charts(lambda one: builders.consistency_charts(one, focus, theme))]
    (error,) = charts(lambda one: [builders.error_chart(one, theme, hidden, with_rmse=True)])
    return (
        [picture, error] if kind == "both" else [error, *builders.mode_charts(run, picture.hidden)]
    )


def _whole_step(picture: Picture) -> WholeStep:
    """At the picture's moment, of the filter in focus or else the first."""
    run = picture.run
    if run is None or picture.step is None or not run.filters:
        raise InputError("A step is a filter's, and there is no filter with a track.")
    name, whole = (
        picture.focus if picture.focus in run.filters else run.filters[0],
        run.whole or run,
    )
    index = int(np.searchsorted(whole.recording.time, run.recording.time[picture.step]))
    inspection = Inspector().inspect(whole, name, index)
    if inspection.step is None:
        seconds = whole.recording.time[index] - whole.start
        raise InputError(
            f"There is no step to draw at {seconds:g} s. {page_of(inspection, 0).summary}"
        )
    return WholeStep(picture, inspection)


def _cdf(picture: Picture, run: Run, charts: Callable[..., list[Chart]]) -> list[Chart]:
    """Against the true path, or else at the test points."""
    if run.recording.truth is None and picture.acceptance:
        return [acceptance_chart(picture.acceptance, picture.theme)]
    if run.recording.truth is None:
        raise InputError("The distribution of the error needs a truth, and there is none.")
    return charts(lambda one: [builders.cdf_chart(one, picture.theme, picture.hidden)])


def heading_of(panels: Sequence[Panel], picture: Picture, title: str, caption: bool) -> Heading:
    """`caption` adds the settings of the tracks that these panels show of the picture."""
    first, run, hidden = panels[0], picture.run, picture.hidden
    if isinstance(first, WholeStep):
        hidden = frozenset(first.inspection.run.tracks) - {first.inspection.name}
    elif isinstance(first, Picture):  # the map has no tracks
        run = first.run
    return Heading(title, settings_line(picture.scenario, run, hidden) if caption else "")


def animated_times(kind: str, run: Run | None) -> Floats:
    """None at all for a figure in which nothing moves."""
    return (
        run.recording.time
        if run and kind not in ("map", "monte-carlo", "cdf", "step")
        else np.empty(0)
    )
