import os
import subprocess
import sys

SCRIPT = """
import numba, numpy as np
from kfviewer.estimation.models.walls import wall_excess
print(wall_excess(np.zeros((1, 3)), np.array([[2.0, 0]]), np.array([[1, -1, 1, 1, 0.5]]))[0, 0])
"""
FULL_DISK = """
import errno
from numba.core.caching import IndexDataCacheFile
def fail(*_):
    raise OSError(errno.ENOSPC, "No space left on device")
IndexDataCacheFile._open_for_write = fail
"""


def run(folder, before=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", before + SCRIPT]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("0.5\n", "")


def test_a_damaged_cache_is_made_again_and_a_full_disk_done_without(tmp_path):
    run(tmp_path, FULL_DISK)
    assert not list(tmp_path.rglob("*.nbi"))
    run(tmp_path)
    for pattern in ("*.nbi", "*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(b"")
        run(tmp_path)
        assert file.stat().st_size > 0
