"""The examples in the public docstrings run, and give what they show."""

import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "name", ["paper", "registry", "data.ranges", "data.settings", "data.track", "filters.tracker"]
)
def test_the_examples_run(name):
    failed, tried = doctest.testmod(import_module(f"kfviewer.estimation.{name}"))
    assert tried and not failed
