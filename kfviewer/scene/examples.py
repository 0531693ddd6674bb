"""The files that ship with the app."""

from importlib.resources import files
from pathlib import Path


def resource(*parts: str) -> Path:
    """A file under resources/, which a wheel holds inside the package and a checkout beside it."""
    package = Path(str(files("kfviewer")))
    inside = package / "resources"
    return (inside if inside.is_dir() else package.parent / "resources").joinpath(*parts)


def example_files(folder: str = "examples") -> list[Path]:
    return sorted(resource(folder).glob("*.json"), key=lambda path: int(path.name.split("-")[0]))
