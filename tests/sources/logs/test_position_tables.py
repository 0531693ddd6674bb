import pytest

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import antenna_key, read_antennas, read_truth


@pytest.mark.parametrize(
    "table",
    [
        "antenna,x,y,z\nA,0,1.5,0\nB,-4,2,2.5\n",
        "antenna,x,y,z\nA,0,1.5\n\n# the high one\nB,-4,2,2.5\nMeasured with a tape\n",
        "Site plan\n\nAnchor ID;X [m];Y [m];Height\nA;0;1,5;\nB;-4;2;2,5\n",
        "z_cm\ty_cm\tx_cm\tname\n0\t150\t0\tA\n250\t200\t−400\tB\n",
        "mast,pos_x,pos_y,pos_z\nA,0,1.5,0\nB,-4,2,2.5\n",
        "antenna,x,y,z\nA,0,1.5,0\nB,(4.0),2,2.5\n",
        "A 0 1.5 0\nB -4 2 2.5\n",
    ],
)
def test_antennas_in_ordinary_spellings(write, table):
    assert read_antennas(write(table)) == {"A": (0, 1.5, 0), "B": (-4, 2, 2.5)}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("antenna,x,y\n0A01,0,0\n0xa01,1,1\n", "line 3: antenna 0xa01 is listed twice"),
        ("antenna,x,y\nA,0,0\nB,1,\n", "line 3: the position"),
        ("antenna,x,y\nA,0,inf\n", "line 2: the position"),
        ("antenna,x,y\nA,0,0\n,1,1\n", "line 3: the antenna has no"),
        ("antenna,x,y\nA,0,5,1,5\n", "line 2 has more cells"),
        ("antenna,x\nA,0\n", "no y column"),
        ("antenna,x,y\n", "no antennas"),
        ("antenna,x,y\n" + "".join(f"N{n},{n},0\n" for n in range(65)), "limit of 64"),
    ],
)
def test_a_bad_antennas_file_is_refused(write, table, cause):
    with pytest.raises(InputError, match=rf"input\.txt: .*{cause}"):
        read_antennas(write(table))


@pytest.mark.parametrize(
    "table",
    [
        "time,x,y\n20,3,4.5\n10,,\n0,1,2\n",
        "Time (ms);true_x (cm);true_y (cm);z\n0;100;200;1\n20000;300;450,0;1\nMean;2;3;1\n",
        "0 1 2\n20 3 4.5\n",
    ],
)
def test_truth_in_ordinary_spellings(write, table):
    truth = read_truth(write(table), LogOptions(time_unit="us", time_column="other"))[""]
    assert (truth.time.tolist(), truth.position.tolist()) == ([0, 20], [[1, 2], [3, 4.5]])


def test_truth_shares_the_logs_date_order(write):
    path = write("time,x,y\n01/02/1970 00:00:01,1,2\n")
    with pytest.raises(AmbiguousInputError):
        read_truth(path)
    assert read_truth(path, LogOptions(date_order="mdy"))[""].time.tolist() == [86_401]


def test_truth_that_is_mostly_damaged_is_refused(write):
    with pytest.raises(InputError, match="lines 3, 4"):
        read_truth(write("time,x,y\n0,1,2\n" + "1,?,2\n" * 5))


def test_spellings_of_one_antenna_share_a_key():
    for spellings in [("0A01", "0xa01", " A01 "), ("105", "105.0", "0105"), ("Door", "DOOR")]:
        assert len(set(map(antenna_key, spellings))) == 1
    assert len({antenna_key(name) for name in ("A1", "A01", "A10", "0", "1.5")}) == 5
