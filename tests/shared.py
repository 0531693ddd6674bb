"""Reference scenes and real recordings, which lie beside the checkout where they exist."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
RECORDINGS = ["hanyang-los1", "hanyang-los4", "hanyang-nlos3", "cuhk-fast", "labyrinth"]


def shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"{path} is absent")
    return path
