"""Lists of test points, as people write them."""

from pathlib import Path

import pytest

from kfviewer import Dataset, InputError
from kfviewer.sources.logs import kind_of_file
from kfviewer.sources.logs.positions.points import read_points
from kfviewer.sources.points import with_test_points

NOON = 1_700_049_600.0
"""2023-11-15 12:00 UTC."""


def saved(folder, text, name="list.csv", encoding="utf-8"):
    (path := Path(folder, name)).write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\nP1,1.5,2\nP2,3,4.25\n",
        "P1,1.5,2\nP2,3,4.25\n",
        "Acceptance, hall 3\n\nPoint;X [cm];Y [cm];Remark\nP1;150;200;by the door\n\nP2;300;425;\n",
        "y\tx\tTest point\n2\t1,5\tP1\n4,25\t3\tP2\n",
        "name,x,y,z,start,end\nP1,1.5,2,,,\nP2,3,4.25,,,\n",
        '{"points": {"P1": [1.5, 2], "P2": [3, 4.25]}}',
    ],
)
def test_a_list_reads_like_a_clean_one(text, tmp_path):
    found = [
        (one["name"], one["x"], one["y"], one["z"]) for one in read_points(saved(tmp_path, text))
    ]
    assert found == [("P1", 1.5, 2, None), ("P2", 3, 4.25, None)]


@pytest.mark.parametrize(
    "text",
    [
        f"name,x,y,start,end\nA,1,2,{NOON + 10},{NOON + 20}\nB,3,4,,\n",
        "name,x,y,start,end\nA,1,2,10,20\nB,3,4,,\n",
        "name,x,y,From (ms),To (ms)\nA,1,2,10000,20000\nB,3,4,,\n",
        "name,x,y,start,end\nA,1,2,12:00:10,12:00:20\nB,3,4,,\n",
        "name,x,y,start,end\nA,1,2,2023-11-15 12:00:10,2023-11-15 12:00:20\nB,3,4,,\n",
    ],
)
def test_times_are_put_on_the_logs_clock(text, tmp_path):
    data = Dataset.from_table([NOON, NOON + 60], [[5], [5]], [(0, 0)])
    first, second = with_test_points(data, saved(tmp_path, text)).scenario.test_points
    assert (first.start, first.end, second.start) == (NOON + 10, NOON + 20, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nA,1,2\nA,3,4\n", "line 3: point A is listed twice"),
        ("name,x,y\nA,1,2\nB,3,far\n", "line 3: the position"),
        ("name,x\nA,1\n", "no y column"),
        ("name,x,y,start\nA,1,2,3\n", "one start and one end"),
        ("name,x,y,start,end\nA,1,2,9,3\n", "line 2: '9' to '3' is not a start and a later end"),
        ("name,x,y,start,end\nA,1,2,90,99\n", "the log runs from 0.0 to 60.0 s"),
        ("name,x,y\n" + "".join(f"P{n},1,2\n" for n in range(1001)), "limit of 1,000"),
    ],
)
def test_a_bad_list_is_refused_with_its_place(text, message, tmp_path):
    data = Dataset.from_table([0, 60], [[5], [5]], [(0, 0)])
    with pytest.raises(InputError, match=f"list.csv: .*{message}"):
        with_test_points(data, saved(tmp_path, text))


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("points.csv", "1,1.5,2\n2,3,4\n3,5,6\n", "points"),
        ("list.csv", "point,x,y\nP1,1,2\n", "points"),
        ("list.csv", "name,x,y,start,end\nP1,1,2,0,5\n", "points"),
        ("access_points.csv", "name,x,y\nAP1,1,2\n", "antennas"),
        ("anchor_points.csv", "name,x,y\nA1,1,2\n", "antennas"),
        ("points.csv", "time,x,y\n0,1,2\n1,2,3\n", "truth"),
        ("point1.csv", "time,antenna,range\n0,A,5\n0,B,6\n", "log"),
        ("point 2.csv", "5.1,6.2,7.3\n5.2,6.1,7.3\n5.1,6.3,7.2\n", "log"),
    ],
)
def test_a_file_is_known_by_its_name_or_its_headings(name, text, kind, tmp_path):
    assert kind_of_file(saved(tmp_path, text, name)) == kind
