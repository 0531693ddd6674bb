"""With no machine code yet, small jobs run as Python, and give the same results."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from kfviewer import save_scenario
from kfviewer.estimation.compiling.loops import Loop, without_waiting
from tests.scenes import FILTER_NAMES, scenario

SCRIPT = """
import sys
from kfviewer.cli import main
main(sys.argv[1:])
print("numba" in sys.modules, file=sys.stderr)
"""


def run(file, name, **environment):
    command = [sys.executable, "-c", SCRIPT, "run", file, "--filter", name, "--smooth", "--json"]
    ended = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    return json.loads(ended.stdout)["tracks"], ended.stderr


@pytest.mark.parametrize("name", [name for name in FILTER_NAMES if name != "pf"])
def test_a_first_small_run_compiles_nothing_and_agrees_with_a_later_one(tmp_path, name):
    made = scenario(ranging__rate=1.5, ranging__nlos_probability=0.1)
    save_scenario(made, file := tmp_path / "s.json")
    first, later = run(file, name, NUMBA_CACHE_DIR=str(tmp_path)), run(file, name)
    assert (first[1], later[1]) == ("False\n", "True\n")
    for track, scores in later[0].items():
        assert first[0][track] == pytest.approx(scores, rel=1e-6)


def test_where_python_raises_machine_code_starts_again_from_the_same_arrays():
    def count_and_divide(values, by):
        values[0] += 1
        values[1] = 1.0 / by

    values = np.zeros(2)
    with without_waiting(lambda: None, patience=10):
        Loop(count_and_divide)(values, 0.0)
    assert values.tolist() == [1, np.inf]
