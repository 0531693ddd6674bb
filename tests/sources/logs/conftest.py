import pytest

from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import read_log


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "input.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def read(write):
    def read(content, known=(), **options):
        return read_log(write(content), LogOptions(**options), known_antennas=known)

    return read
