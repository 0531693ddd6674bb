"""`figure`: a result as a picture, with no window and no display."""

from pathlib import Path
from typing import TYPE_CHECKING

from kfviewer.errors import InputError
from kfviewer.files import check_targets
from kfviewer.gui import COMPARISON_KINDS, FIGURE_FORMATS, FIGURE_KINDS
from kfviewer.gui.system import prepare_headless
from kfviewer.limits import EXPORT_SIDES
from kfviewer.pipeline.companions import Companion
from kfviewer.pipeline.comparison import Comparison
from kfviewer.pipeline.result import Result
from kfviewer.scene.keys import check_names
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.scenarios import FileName

if TYPE_CHECKING:
    from kfviewer.gui.exporting.headless import Drawing

_IN_A_NOTEBOOK = 900
"""Pixels across."""


class Figure:
    """A figure that is ready to be drawn at any size. `kfviewer.figure` makes it.

    As the value of a notebook's cell, it shows itself.
    """

    def __init__(self, drawing: "Drawing", inputs: tuple[Path, ...]) -> None:
        self._drawing, self._inputs = drawing, inputs

    def save(
        self,
        path: FileName,
        size: tuple[int, int] | None = None,
        dpi: int = 200,
        suffix: str | None = None,
    ) -> None:
        """Write the figure to a file.

        Args:
            path: It ends in .png, .svg or .pdf; or in .gif, for the run as an animation.
            size: The width and the height in pixels. By default it is 1600 wide, or 800 for a GIF,
                and as high as fits the room.
            dpi: How large it prints. It does not change what is drawn.
            suffix: The format, such as ".png", for a name that ends in something else.

        Raises:
            InputError: If the format is unknown, or the file cannot be written.
        """
        target, (low, high) = Path(path), EXPORT_SIDES
        if (suffix := suffix or target.suffix.lower()) not in FIGURE_FORMATS:
            raise InputError(f"{path}: a figure's name ends in one of {', '.join(FIGURE_FORMATS)}.")
        if (size and not low <= min(size) <= max(size) <= high) or dpi <= 0:
            raise InputError(f"{path}: each side has {low} to {high} pixels, and dpi is above 0.")
        check_targets([target], self._inputs)
        self._drawing.save(target, suffix, size, dpi)

    def _repr_png_(self) -> bytes:
        return self._drawing.png(_IN_A_NOTEBOOK)


def figure(
    result: Result | Scenario | Comparison,
    plot: str | None = None,
    *,
    at: float | None = None,
    title: str = "",
    caption: bool = False,
) -> Figure:
    """Draw a result as the window would export it. This loads Qt, and needs no display.

    Args:
        result: What `track` gave. With several tags, the first is drawn in full and the others by
            one track each; `result.tags[NAME]` draws that tag alone. A `Scenario` gives its map.
            What `compare` gave is drawn as "cdf", the default, or as "box".
        plot: "both" for the room above the error, which is the default; "room"; "error"; "cdf";
            "consistency"; "ranges"; "height"; "map"; "monte-carlo", the default after `runs`; or
            "step", for one step of the first filter with its equations.
        at: The time of that step, in seconds from the run's start. By default it is the middle.
            Giving it makes "step" the default plot.
        title: Plain text to stand above the figure.
        caption: Whether to add a line with the settings of the filters and of the simulator.

    Returns:
        A `Figure`, to `save` as PNG, SVG, PDF or GIF.

    Raises:
        InputError: If the plot is unknown, or the result has nothing for it or for that time.

    Example:
        >>> import kfviewer
        >>> corners = [{"name": f"A{x}{y}", "x": x, "y": y} for x in (0, 9) for y in (0, 7)]
        >>> room = Scenario(antennas=corners, path={"points": [(2, 2), (7, 2)]})
        >>> figure(kfviewer.track(room), plot="room").save("room.svg")
        >>> figure(kfviewer.track(room), plot="step", at=2, title="One step").save("step.pdf")
    """
    is_table = isinstance(result, Comparison)
    check_names([plot] if plot else [], COMPARISON_KINDS if is_table else FIGURE_KINDS, "plot")
    if at is not None and (is_table or plot not in (None, "step")):
        raise InputError('A time can be given only for the plot "step".')
    if caption and is_table:
        raise InputError("A comparison has no line of settings, since each run has its own.")
    plot = plot if at is None else "step"
    prepare_headless()
    from kfviewer.gui.exporting.headless import Drawing

    if isinstance(result, Comparison):
        return Figure(Drawing.of_comparison(plot or "cdf", result, title), result.inputs)
    if isinstance(result, Scenario):
        return Figure(Drawing.of_run(plot or "map", result, title=title, caption=caption), ())
    first, *others = result.tags.values()
    scenario = result.dataset.scenario.following(first.runs[0].recording.tag)
    companions = [Companion.of(other.runs[0]) for other in others]
    kind = plot or ("monte-carlo" if first.monte_carlo else "both")
    drawing = Drawing.of_run(kind, scenario, first, companions, at, title, caption)
    return Figure(drawing, result.dataset.inputs)
