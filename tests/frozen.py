"""What the commands give for the examples, the cases and the recordings, frozen in a file.

A change that is meant to alter a result writes the file again, so that its diff shows how far
each figure has moved: `python -m tests.frozen`.
"""

import csv
import io
import json
import re
import shlex
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from kfviewer.cli import main
from kfviewer.scene.examples import resource
from tests.recordings import FOLDER, RECORDINGS

FILE = Path(__file__).parent / "reference" / "frozen.json"
CASES = Path(__file__).parent / "cases"


def commands():
    """By name: the folder to run in, or None where it is absent, and the command."""
    found = {
        path.stem: (path.parent, f"run {path.name} --smooth")
        for folder in ("examples", "lessons")
        for path in sorted(resource(folder).glob("*.json"))
    }
    cases = json.loads((CASES / "cases.json").read_text(encoding="utf-8"))
    found |= {name: (CASES / name, f"track {case['track']}") for name, case in cases.items()}
    files = "ranges.csv --antennas antennas.csv --truth truth.csv"
    for name in (*RECORDINGS, "plaza2", "intel-office1"):
        folder = FOLDER / name if FOLDER and (FOLDER / name).exists() else None
        found[name] = folder, f"track {files} --filter kf --filter ekf --smooth"
    return found


def outcome(folder, command):
    """The numbers of the JSON, the mean and spread of each CSV column, and the warnings' words."""
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as scratch, chdir(folder):
        table = Path(scratch, "tracks.csv")
        with redirect_stdout(printed), redirect_stderr(io.StringIO()):
            status = main([*shlex.split(command), "--json", "--csv", str(table)])
        rows = [] if status else list(csv.DictReader(table.read_text("utf-8").splitlines()))
    result = json.loads(printed.getvalue() or "{}")
    numbers = {"status": status, **dict(_numbers_in(result))}
    for column in sorted(rows[0].keys() - {"time", "tag"}) if rows else ():
        values = np.array([float(row[column]) for row in rows if row[column]] or [0.0])
        numbers |= {f"{column}.mean": values.mean(), f"{column}.spread": values.std()}
    words = [re.sub(r"[\d.]*\d", "#", text) for text in result.get("warnings", ())]
    return {"numbers": {key: round(value, 4) for key, value in numbers.items()}, "warnings": words}


def _numbers_in(value, place=""):
    if isinstance(value, dict):
        for key in value:
            if key not in ("antennas", "used", "settings"):
                yield from _numbers_in(value[key], f"{place}.{key}".lstrip("."))
    elif isinstance(value, int | float):
        yield place, value


if __name__ == "__main__":
    old = json.loads(FILE.read_text()) if FILE.exists() else {}
    new = {name: outcome(*one) if one[0] else old[name] for name, one in commands().items()}
    lines = (f"{json.dumps(name)}: {json.dumps(one)}" for name, one in new.items())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
