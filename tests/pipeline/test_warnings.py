"""What users are told about a bad set-up, and about real antennas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer import Dataset, InputError, simulate, track
from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.resimulate import as_simulation
from tests.scenes import (
    FILTER_NAMES,
    SQUARE,
    distances,
    run_of,
    scenario,
    warnings_of,
)

BIASES = np.array([0.15, 0.2, 0.25, 0.2])
WALK = simulate(scenario(ranging__sigma=0.05, path__speed=0.4))
TABLE = WALK.ranges.metres.reshape(-1, 4) + BIASES


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (scenario([]), "there are none"),
        (scenario(SQUARE[:2]), "there are two. Two leave a mirror pair"),
        (scenario([(0, 0), (0, 0), (9, 0)]), "A1 and A2 stand on one spot"),
        (scenario([(1, 1)] * 3), "there is one"),
        (scenario([(0, 0), (5, 0.01), (10, 0)]), "nearly in line"),
        (scenario(path={}), "no path"),
        (scenario(path__points=[(1, 1)]), "no path"),
        (scenario(ranging__sigma=0), "noise is zero"),
        (scenario(ranging__dropout=1), "No fix in 100%"),
        (
            scenario(ranging__outages=[(4, 9)], filter__process_noise=0.001),
            "restarted from a fresh",
        ),
    ],
)
def test_a_bad_set_up_still_runs_and_is_explained(made, words):
    names = ["measured", *FILTER_NAMES, *(f"{name}_smoothed" for name in FILTER_NAMES)]
    run = run_of(made, names)
    assert words in " ".join(warnings_of(run))
    assert len(diagnose(run).antennas) == len(made.antennas)


def test_a_good_set_up_has_no_warning():
    assert warnings_of(run_of(scenario(filter__trackers=FILTER_NAMES))) == []


def diagnosed(table, antennas=SQUARE):
    places = {f"A{n}": place for n, place in enumerate(antennas, 1)}
    return track(Dataset.from_table(np.arange(len(table)) / 10, table, places))


def warned(table, antennas=SQUARE):
    """Of the antennas. What then becomes of the filter is not asked."""
    findings = diagnosed(table, antennas).findings
    return [one.text for one in findings if one.kind not in ("restart", "no_fix")]


def simulated_like(result):
    return as_simulation(result.dataset.scenario, diagnose(result.runs[0]))


def test_sound_antennas_get_their_figures_and_no_warning():
    table = TABLE.copy()
    table[1::2, 3], table[5::20, 0] = np.nan, 30
    found = diagnosed(table)
    _, rates, biases, noises, rejected = zip(*found.antennas, strict=True)
    assert found.findings == ()
    assert_allclose(rates, [10, 10, 10, 5], atol=0.05)
    assert_allclose(biases, BIASES, atol=0.04)
    assert_allclose(noises, 0.05, atol=0.012)
    assert_allclose(rejected, [0.05, 0, 0, 0], atol=0.005)


@pytest.mark.parametrize("antenna", range(4))
def test_a_misplaced_antenna_is_named(antenna):
    believed = SQUARE.copy()
    believed[antenna] += (0.9, 0) if antenna % 2 else (0, -1.2)
    assert warned(TABLE, believed)[0].startswith(f"A{antenna + 1} is not where")


def test_where_two_swaps_fit_alike_both_are_named():
    (warning,) = warned(TABLE[:, [1, 0, 2, 3]])
    assert "A1 and A2 are swapped" in warning
    assert "A3 and A4 are swapped" in warning


def test_one_round_shows_a_misfit_but_not_its_cause():
    (warning,) = warned(distances((3, 4))[:, [1, 0, 2, 3]])
    assert "do not fit these antennas" in warning


def test_a_noisy_antenna_is_named():
    table = TABLE.copy()
    table[:, 1] += np.random.default_rng(0).normal(0, 0.6, len(table))
    assert "A2" in warned(table)[0]


@pytest.mark.parametrize(("factor", "unit"), [(100, "cm"), (1000, "mm"), (3.3356, "ns")])
@pytest.mark.parametrize("count", [3, 4])
def test_a_wrong_unit_is_suggested(factor, unit, count):
    assert f"--range-unit {unit}" in warned(factor * TABLE[:, :count], SQUARE[:count])[0]


def test_antennas_in_millimetres_are_suspected():
    with pytest.raises(InputError, match=r"no position .* positions seem to be in millimetres"):
        diagnosed(TABLE, 1000 * SQUARE)


@pytest.mark.parametrize(("first", "words"), [(0, "never answers"), (200, "from 20 s to 50 s")])
def test_a_silent_antenna_is_named(first, words):
    table = TABLE.copy()
    table[first:, 2] = np.nan
    (warning,) = warned(table)
    assert warning.startswith("A3 is silent")
    assert words in warning


def test_measurements_become_a_scenario_like_them():
    made = simulated_like(diagnosed(TABLE))
    assert_allclose([antenna.bias for antenna in made.antennas], BIASES, atol=0.04)
    assert (made.ranging.sigma, made.ranging.rate) == pytest.approx((0.05, 10), rel=0.2)
    assert np.abs(simulate(made).true_position[:490] - WALK.true_position[:490]).max() < 0.5


def test_one_bad_antenna_is_simulated_as_one_bad_antenna():
    antennas = np.vstack([SQUARE, (5, 0)])
    made = simulated_like(
        diagnosed(distances(WALK.true_position, antennas) + 1.5 * np.eye(5)[4], antennas)
    )
    assert (made.ranging.nlos_probability, made.antennas[4].bias) == pytest.approx(
        (0, 1.5), abs=0.02
    )


def test_a_wrong_unit_is_suggested_despite_a_misplaced_antenna():
    believed = SQUARE + np.array([(0, 0), (0, 0), (1.2, 1), (0, 0)])
    assert "--range-unit cm" in warned(100 * TABLE, believed)[0]


@pytest.mark.parametrize("nearest", [4, 12])
def test_a_hall_in_which_only_near_antennas_answer_is_simulated_with_its_fixes(nearest):
    antennas = [(x, y) for x in range(0, 90, 15) for y in (0, 12)]
    metres = distances(np.linspace((3, 3), (72, 9), 700), antennas)
    metres[(metres > 24) | (metres.argsort().argsort() >= nearest)] = np.nan
    metres += np.random.default_rng(0).normal(0, 0.05, metres.shape)
    made = simulated_like(diagnosed(metres, antennas))
    assert np.isnan(run_of(made).tracks["measured"].position).mean() < 0.05
    assert made.ranging.rate == pytest.approx(10)
    assert nearest == 4 or made.ranging.max_range == pytest.approx(24, abs=0.5)


def test_ranges_that_drop_out_at_random_are_simulated_so():
    table = np.where(np.random.default_rng(0).random(TABLE.shape) < 0.2, np.nan, TABLE)
    ranging = simulated_like(diagnosed(table)).ranging
    assert (ranging.max_range, ranging.dropout) == (None, pytest.approx(0.2, abs=0.03))
