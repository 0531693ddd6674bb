import pytest

from tests.random_actions import RandomUser


@pytest.mark.parametrize("seed", [1, 2])
def test_random_use_breaks_nothing_and_undoes_to_the_start(app, seed):
    RandomUser(app, seed).act(250)
    assert app.settled_scenario().antennas == app.scenario.antennas
