"""Real recordings. They are other people's, so they lie in a folder outside the project."""

import os
from pathlib import Path

import pytest

SETTING = "KFVIEWER_RECORDINGS"
FOLDER = Path(os.environ[SETTING]).absolute() if os.environ.get(SETTING) else None
RECORDINGS = ["hanyang-los1", "hanyang-los4", "hanyang-nlos3", "cuhk-fast", "labyrinth"]


def real(*parts):
    if FOLDER is None or not FOLDER.joinpath(*parts).exists():
        pytest.skip(f"{SETTING} names no folder with {'/'.join(parts)}")
    return FOLDER.joinpath(*parts)
