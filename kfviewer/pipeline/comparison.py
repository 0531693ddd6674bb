"""What `compare` gives: a table with a row for each track, as JSON, CSV, Markdown or LaTeX."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.files import check_targets, replacing
from kfviewer.findings import Finding
from kfviewer.pipeline.setup import track_label
from kfviewer.pipeline.tables import as_cell
from kfviewer.scene.differences import setting_text, value_text
from kfviewer.sources.scenarios import FileName

TABLE_FORMATS = {".csv": "CSV table", ".md": "Markdown table", ".tex": "LaTeX table"}
SHARES = np.linspace(0, 1, 201)
"""The shares of the steps at which a row keeps the quantiles of its error."""
_FIGURES = {"rmse": "RMSE (m)", "median": "Median (m)", "p95": "95 % (m)", "max": "Max (m)"}
_IN_LATEX = {sign: f"\\{sign}" for sign in "{}$&#_%"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be options of the line break before
    "*": "{*}",
}
_IN_MARKDOWN = {sign: f"\\{sign}" for sign in "\\`*_[]|~$"} | {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
}


@dataclass(frozen=True, eq=False)
class Row:
    """One track of one run, under one choice of the varied settings.

    Attributes:
        run: The run's name, as it was given.
        track: Such as "ekf" or "kf_smoothed". It is None if the run could not be tracked.
        settings: The varied keys and their values.
        rmse: With `median`, `p95` and `max`: the distance from the truth on the floor, in metres.
            Each is None where there is no truth.
        missing: The share of the steps at which the track has no estimate.
        error: Why the run could not be read or tracked, or None.
    """

    run: str
    track: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    rmse: float | None = None
    median: float | None = None
    p95: float | None = None
    max: float | None = None
    missing: float | None = None
    error: str | None = None
    quantiles: Floats | None = field(default=None, repr=False)
    """Of the error, at each of `SHARES`."""

    @property
    def variant(self) -> str:
        """Its settings in a few words."""
        return ", ".join(setting_text(key, value) for key, value in self.settings.items())


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The table that `kfviewer.compare` gives. `kfviewer.figure` draws it.

    Attributes:
        rows: Each has `run`, `track`, `settings`, `rmse`, `median`, `p95`, `max`, `missing` and
            `error`.
        findings: What was found in each run, with the run's name.
    """

    rows: tuple[Row, ...]
    findings: tuple[Finding, ...] = ()
    inputs: tuple[Path, ...] = ()
    """The files that were read, which no output replaces."""

    @cached_property
    def short_names(self) -> dict[str, str]:
        """By a run's name: without the folders that all share, or a file name that all share."""
        names = list(dict.fromkeys(row.run for row in self.rows))
        parts = [Path(name).parts or (name,) for name in names]
        while min(map(len, parts), default=0) > 1 and len({one[0] for one in parts}) == 1:
            parts = [one[1:] for one in parts]
        if len(parts) > 1 and min(map(len, parts)) > 1 and len({one[-1] for one in parts}) == 1:
            parts = [one[:-1] for one in parts]
        short = [str(Path(*one)) for one in parts]
        is_path = any(map(os.path.exists, names)) and len(set(short)) == len(short)
        return dict(zip(names, short if is_path else names, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        keys = "run", "track", "settings", *_FIGURES, "missing", "error"
        rows = [{key: getattr(row, key) for key in keys} for row in self.rows]
        return {"rows": rows, "warnings": [finding.text for finding in self.findings]}

    def to_table(self) -> dict[str, list[Any]]:
        """The CSV's columns, as a dict of lists that `pandas.DataFrame` takes as it is."""

        def columns(*keys: str) -> dict[str, list[Any]]:
            return {key: [getattr(row, key) for row in self.rows] for key in keys}

        varied = {key: [row.settings.get(key) for row in self.rows] for key in self._varied}
        return columns("run", "track") | varied | columns(*_FIGURES, "missing", "error")

    def as_text(self) -> tuple[list[list[str]], range]:
        """The headings and the rows as people read them; and which columns hold figures."""
        has_errors, lines = any(row.error for row in self.rows), []
        for row in self.rows:
            settings = [value_text(row.settings[k]) if row.settings else "" for k in self._varied]
            metres = (getattr(row, key) for key in _FIGURES)
            figures = ["-" if value is None else f"{value:.3f}" for value in metres]
            missing = "-" if row.missing is None else f"{100 * row.missing:.1f} %"
            names = self.short_names[row.run], track_label(row.track) if row.track else ""
            lines.append([*names, *settings, *figures, missing, *[row.error or ""] * has_errors])
        head = ["Run", "Track", *self._varied, *_FIGURES.values(), "No estimate"]
        return [head + ["Problem"] * has_errors, *lines], range(2, len(head))

    def save(self, path: FileName) -> None:
        """Write the table to a file that ends in .csv, .md or .tex."""
        if (suffix := Path(path).suffix.lower()) not in TABLE_FORMATS:
            raise InputError(f"{path}: a table's name ends in one of {', '.join(TABLE_FORMATS)}.")
        check_targets([Path(path)], self.inputs)
        if suffix == ".csv":
            text = _as_csv(self.to_table())
        else:
            text = (_as_markdown if suffix == ".md" else _as_latex)(*self.as_text())
        # A spreadsheet shows other letters rightly only after a byte-order mark.
        encoding = "utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8"
        with replacing(Path(path)) as file:
            file.write(text.encode(encoding, errors="replace"))

    @cached_property
    def _varied(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row.settings))

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.rows)} rows of {len(self.short_names)} runs>"


def _as_csv(table: Mapping[str, list[Any]]) -> str:
    def cell(heading: str, value: Any) -> str:
        if isinstance(value, float) and heading in (*_FIGURES, "missing"):
            return f"{value:.6f}"
        text = "" if value is None else value_text(value)
        return text if isinstance(value, int | float) else as_cell(text)

    rows = (map(cell, table, row) for row in zip(*table.values(), strict=True))
    return "".join(",".join(row) + "\n" for row in (map(as_cell, table), *rows))


def _escaped(row: Sequence[str], signs: Mapping[str, str]) -> list[str]:
    plain = (re.sub(r"[\s\x00-\x1f\x7f]+", " ", cell) for cell in row)
    return ["".join(signs.get(sign, sign) for sign in cell) for cell in plain]


def _as_markdown(lines: list[list[str]], figures: range) -> str:
    head, *rows = (_escaped(line, _IN_MARKDOWN) for line in lines)
    rule = ["---:" if column in figures else "---" for column in range(len(head))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *rows))


def _as_latex(lines: list[list[str]], figures: range) -> str:
    """A plain tabular, which needs no package."""
    head, *rows = (" & ".join(_escaped(line, _IN_LATEX)) + r" \\" for line in lines)
    columns = "".join("r" if column in figures else "l" for column in range(len(lines[0])))
    body = [r"\hline", head, r"\hline", *rows, r"\hline"]
    return "\n".join([f"\\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])
