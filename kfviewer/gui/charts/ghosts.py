"""Pinned runs as they are drawn: in grey, behind the present tracks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.drawing.theme import Style, Theme
from kfviewer.pipeline.evaluate import Score
from kfviewer.pipeline.track import Run

_DASHES = ((), (5.0, 2.5), (1.5, 2.0), (6.0, 2.0, 1.5, 2.0))
MOST_PINS = len(_DASHES)


class Ghost(NamedTuple):
    """A run that was pinned."""

    number: int
    """From 1 to `MOST_PINS`."""
    difference: str
    """What it had that the present run has not, such as "q = 0.3"."""
    run: Run
    names: tuple[str, ...]
    """Of the tracks that are drawn."""
    scores: Mapping[str, Score]

    @property
    def key(self) -> str:
        """Its legend entry's."""
        return f"pin {self.number}"

    @property
    def label(self) -> str:
        return f"Pin {self.number}: {self.difference or 'as now'}"

    def style(self, theme: Theme) -> Style:
        return Style(theme.faint, 1.4, _DASHES[self.number - 1], opacity=0.85)


def with_ghosts(
    build: Callable[[Run], list[Chart]],
    run: Run,
    ghosts: Sequence[Ghost],
    theme: Theme,
    hidden: Collection[str] = (),
) -> list[Chart]:
    """The charts of a run. Each also has the lines that the pinned runs have in that chart."""
    charts = build(run)
    for ghost in reversed([one for one in ghosts if one.key not in hidden]):
        theirs = {chart.y_label: chart for chart in build(ghost.run)}
        charts = [_with_ghost(one, theirs.get(one.y_label), ghost, theme) for one in charts]
    return charts


def _with_ghost(chart: Chart, other: Chart | None, ghost: Ghost, theme: Theme) -> Chart:
    if other is None:
        return chart
    lines = [
        replace(series, label=ghost.label, style=ghost.style(theme), key=ghost.key)
        for series in other.series
        if series.key in ghost.names and series.low is None
    ]
    spans = chart.spans and other.spans and (max(chart.spans[0], other.spans[0]), chart.spans[1])
    return replace(chart, series=[*lines, *chart.series], spans=spans or chart.spans)
