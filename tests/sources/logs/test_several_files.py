import pytest

from kfviewer.errors import InputError
from kfviewer.sources.logs import beside, limits, read_log
from tests.sources.logs.layouts import WALK, is_walk, lines

T, M, HEADER = WALK.time, WALK.metres, ["time", *WALK.names]


@pytest.fixture
def files(tmp_path):
    def write(contents):
        for name, text in contents.items():
            (tmp_path / name).write_text(text)
        return [tmp_path / name for name in contents]

    return write


@pytest.mark.parametrize("header", [["time", "distance"], None])
def test_a_file_for_each_antenna_is_named_after_it(files, header):
    paths = files({f"run_A{n + 1}.csv": lines(T, M[:, n], header=header) for n in range(4)})
    assert is_walk(read_log(paths, known_antennas=WALK.site))


def test_an_id_in_each_file_counts_for_more_than_its_name(files):
    header = ["time", "id", "distance"]
    contents = {
        f"{name}.csv": lines(T, [f"A{n + 1}"] * len(T), M[:, n], header=header)
        for n, name in enumerate(["door", "desk", "sink", "lamp"])
    }
    assert is_walk(read_log(files(contents)))


@pytest.mark.parametrize("start", [4, 0])
def test_stretches_follow_one_another(files, start):
    first, second = (
        lines(T[:40] + s, *m.T, header=HEADER) for s, m in ((0, M[:40]), (start, M[40:]))
    )
    log = read_log(files({"b.csv": first, "a.csv": second}))
    assert is_walk(log) and bool(log.warnings) == (start == 0)


def test_a_folder_is_one_recording_with_its_antennas_and_truth(files, tmp_path):
    _, antennas, truth, *_ = files(
        {
            "uwb.csv": lines(T, *M.T, header=HEADER),
            "site.csv": lines(WALK.names, *WALK.places.T, header=["id", "x", "y", "z"]),
            "mocap.csv": lines(T, *WALK.path.T),
            "imu.csv": lines(T, T * 0, T * 0 + 9.8, header=["time", "gyro_z", "acc_z"]),
            "README.md": "1,2,3",
        }
    )
    log = read_log(tmp_path)
    assert is_walk(log) and "imu.csv" in log.warnings[0]
    assert (beside(tmp_path, "antennas"), beside(tmp_path, "truth")) == (antennas, truth)


def test_another_runs_truth_is_not_taken(files):
    log, _ = files({"run_1.csv": lines(T, *M.T), "gt_2.csv": lines(T, *WALK.path.T)})
    assert beside(log, "truth") is None


def test_two_runs_in_a_folder_are_not_mixed(files, tmp_path):
    files({f"{n}.csv": lines(T, *(M + n).T, header=HEADER) for n in range(2)})
    with pytest.raises(InputError, match="not parts of one recording"):
        read_log(tmp_path)


def test_untimed_files_of_unequal_length_are_not_paired(files):
    paths = files({f"A{n + 1}.txt": lines(M[9 * n :, n], header=["range"]) for n in range(4)})
    with pytest.raises(InputError, match="differ in length"):
        read_log(paths)


def test_a_named_file_that_holds_nothing_is_refused(files):
    with pytest.raises(InputError, match=r"b\.csv"):
        read_log(files({"a.csv": lines(T, *M.T, header=HEADER), "b.csv": "words"}))


def test_too_many_files_are_refused(files, tmp_path):
    files({f"{n}.csv": "" for n in range(limits.MAX_FILES + 1)})
    with pytest.raises(InputError, match="limit of 500"):
        read_log(tmp_path)
