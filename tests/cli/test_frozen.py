"""No result changes by accident. tests/frozen.py says how to change one on purpose."""

import json

import pytest

from tests.frozen import FILE, commands, outcome
from tests.recordings import SETTING

FROZEN = json.loads(FILE.read_text())


@pytest.mark.parametrize("name", commands())
def test_the_result_is_as_frozen(name):
    folder, command = commands()[name]
    if folder is None:
        pytest.skip(f"{SETTING} names no folder with {name}")
    found = outcome(folder, command)
    assert found["warnings"] == FROZEN[name]["warnings"]
    # Another processor rounds differently, and an iterative fit then stops a little elsewhere.
    assert found["numbers"] == pytest.approx(FROZEN[name]["numbers"], rel=5e-3, abs=2e-3)
