import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kfviewer
from kfviewer.estimation.compiling.loops import Loop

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
# numba itself must go on working, as it would after a rename. So it first loads all that it needs,
# and keeps its own compiler module while we are handed a copy.
HOOKS = """
import sys, types, numba
from numba.core import caching, codegen, cpu
numba.njit(lambda: 0)()
compiler = sys.modules["numba.core.compiler"] = types.ModuleType("compiler")
vars(compiler).update(vars(numba.core.compiler))
"""


def run(folder, before="", expected="0.5", cwd=None):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", before + SCRIPT]
    ended = subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == (f"{expected}\n", "")


def test_a_damaged_cache_is_made_again_and_a_full_disk_done_without(tmp_path):
    run(tmp_path, FULL_DISK)
    assert not list(tmp_path.rglob("*.nbi"))
    run(tmp_path)
    for pattern in ("*.nbi", "*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(b"")
        run(tmp_path)
        assert file.stat().st_size > 0


def edit(old, new):
    return f"""
import pathlib
source = pathlib.Path("kfviewer/estimation/models/walls.py")
source.write_bytes(source.read_bytes().replace(b"+= {old} if", b"+= {new} if"))
"""


def test_an_edit_while_the_program_runs_leaves_no_stale_machine_code(tmp_path):
    skipped, cache = shutil.ignore_patterns("__pycache__", "gui"), tmp_path / "cache"
    shutil.copytree(Path(kfviewer.__file__).parent, tmp_path / "kfviewer", ignore=skipped)
    # The old loop, already imported, must not be saved under the new sources' name.
    imported = "import kfviewer.estimation.models.walls"
    run(cache, imported + edit("added", "2 * added"), "0.5", tmp_path)
    assert not list(cache.rglob("*.nbc"))
    run(cache, "", "1.0", tmp_path)
    # A loop imported after an edit must not be served the old one's machine code.
    run(cache, "import kfviewer.estimation" + edit("2 * added", "12 * added"), "6.0", tmp_path)
    assert len(list(cache.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    "change",
    [
        "del caching._CacheLocator",
        "del caching.CompileResultCacheImpl",
        "del caching.FunctionCache",
        "del caching.Cache._load_overload",
        "del caching.Cache._load_overload, caching.Cache.flush",
        "del caching.Cache._save_overload",
        "caching.FunctionCache.__init__ = lambda self, function, more: None",
        "del codegen.JITCodeLibrary",
        "codegen.JITCodeLibrary = object",
        "del compiler.Compiler",
        "compiler.Compiler = object",
        "del cpu._options_mixin._nrt",
        "del cpu._options_mixin.no_cfunc_wrapper",
        "del cpu._options_mixin.no_cpython_wrapper",
        "del cpu._options_mixin.forceinline",
        "del numba.types",
    ],
)
def test_a_private_hook_of_numba_that_is_missing_or_changed_is_done_without(change, tmp_path):
    run(tmp_path, HOOKS + change)


def test_a_loop_that_raises_is_not_run_again():
    def count_and_fail(counts):
        counts[0] += 1
        raise ValueError

    counts = np.zeros(1)
    with pytest.raises(ValueError):
        Loop(count_and_fail)(counts)
    assert counts[0] == 1
