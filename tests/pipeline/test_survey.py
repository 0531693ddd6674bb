"""Finding the antennas from one walk."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer import InputError, survey
from kfviewer.pipeline.tables import write_antennas
from kfviewer.progress import Cancelled
from kfviewer.sources.antennas_file import read_antennas_file
from kfviewer.sources.links import antennas_of
from tests.buildings import walking
from tests.rooms import FAR_RADIOS, as_log, installation, survey_errors, with_fault
from tests.scenes import changed, dataset_of

ROOM = installation(2, sigma=0.05, count=5)
NAMES = tuple(f"A{n}" for n in range(5))
HEIGHTS = dict(zip(NAMES, ROOM.antennas[:, 2].tolist(), strict=True))


def survey_of(room, placed=(), **more):
    made, recording = as_log(room)
    made = made.changed(antennas=[made.antennas[n] for n in placed])
    return survey(replace(dataset_of(made, recording), unsurveyed=HEIGHTS), **more)


@pytest.mark.parametrize("radio", [{}, {"count": 3}, *FAR_RADIOS.values()])
@pytest.mark.parametrize("seed", range(3))
def test_antennas_are_found_within_their_stated_uncertainty(seed, radio):
    room = installation(seed, **radio)
    errors, found = survey_errors(room)
    assert (errors < found.uncertainty).all()
    assert found.uncertainty.max() < 0.1 * room.side


@pytest.mark.parametrize("fault", ["offset", "height"])
@pytest.mark.parametrize("seed", range(3))
def test_an_uncalibrated_radio_or_an_unknown_height_is_no_obstacle(fault, seed):
    assert survey_errors(with_fault(installation(seed), fault, seed))[0].max() < 0.2


def test_with_no_antenna_placed_the_frame_is_the_stated_one():
    found = survey_of(ROOM)
    first, second, *others = antennas_of(found.dataset.scenario)
    assert "A0 is at the origin and A1 on the x axis" in found.summary
    assert_allclose([*first[:2], second[1]], 0, atol=1e-3)
    assert second[0] > 0 < max(np.array(others)[:, 1], key=abs)
    assert found.findings == ()


def test_placed_antennas_stay_and_fix_the_frame():
    found = {one.name: one for one in survey_of(ROOM, (4, 1, 2)).dataset.scenario.antennas}
    places = np.array([(found[name].x, found[name].y, found[name].z) for name in NAMES])
    assert_allclose(places, ROOM.antennas, atol=0.1)
    assert_allclose(places[[4, 1, 2]], ROOM.antennas[[4, 1, 2]], atol=0)
    assert [found[name].uncertainty is None for name in NAMES] == [False, True, True, False, True]


def test_two_placed_antennas_leave_the_mirror_open_and_tell_the_scale():
    found = survey_of(replace(ROOM, metres=1.07 * ROOM.metres), (0, 1))
    assert "mirror image" in found.summary
    assert found.scale == pytest.approx(0.07, abs=0.015)


def test_a_held_antenna_that_is_wrong_is_told():
    room = with_fault(ROOM, "place", 3)
    placed = sorted({*room.blamed, 0, 1, 2})[:4]
    assert any("held antennas are" in one.text for one in survey_of(room, placed).findings)


@pytest.mark.parametrize(
    ("room", "words"),
    [
        (walking(ROOM, ROOM.walk * 0 + 3), "hardly moves"),
        (walking(ROOM, np.linspace((1, 1), (6, 4), len(ROOM.time))), "straight line"),
        (replace(ROOM, antennas=ROOM.antennas[:2], metres=ROOM.metres[:, :2]), "three antennas"),
        (replace(ROOM, time=ROOM.time[:8], metres=ROOM.metres[:8]), "20 rounds"),
    ],
)
def test_a_walk_that_cannot_tell_is_refused(room, words):
    with pytest.raises(InputError, match=words):
        survey_of(room)


def test_a_survey_can_be_cancelled():
    def cancel(share):
        if share > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        survey_of(ROOM, progress=cancel)


def test_what_a_survey_writes_reads_as_antennas(tmp_path):
    made = changed(survey_of(ROOM).dataset.scenario, antennas__1__name='=a,"b"')
    write_antennas(made, tmp_path / "found.csv")
    assert read_antennas_file(tmp_path / "found.csv").places == dict(
        zip((one.name for one in made.antennas), made.antenna_positions, strict=True)
    )


def test_an_antenna_that_is_moved_by_hand_loses_its_uncertainty():
    antenna = survey_of(ROOM).dataset.scenario.antennas[2]
    assert (antenna.changed(z=1).uncertainty > 0, antenna.changed(x=1).uncertainty) == (True, None)


def test_ranges_through_walls_are_not_trusted():
    room = installation(2, sigma=0.4, side=40, count=5)
    walls = np.maximum(np.sin(room.time[:, None] / 4 + 2 * np.arange(5)), 0) * 4
    assert "behind walls" in str(survey_of(replace(room, metres=room.metres + walls)).findings)
