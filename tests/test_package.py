"""The package as users get it: its API, its manual's examples, and its wheel."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import kfviewer
from tests.launching import launch

ROOT = Path(__file__).resolve().parents[1]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def python(script, **options):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def test_the_api_loads_neither_qt_nor_numba_by_itself():
    script = "from kfviewer import *; import sys; print({'PySide6', 'numba'} & set(sys.modules))"
    assert python(script) == "set()\n"
    assert sorted(kfviewer._HOMES) == sorted(kfviewer.__all__)


@pytest.mark.parametrize(
    "example",
    blocks("docs/commands-and-api.md", "python") + blocks("docs/your-own-filter.md", "python"),
    ids=range(4),
)
def test_the_manuals_examples_run_without_qt(example, tmp_path):
    assert (
        python(f"{example}\nimport sys; print('PySide6' in sys.modules)", cwd=tmp_path) == "False\n"
    )


def test_the_manuals_scenario_opens(tmp_path):
    (tmp_path / "s.json").write_text(blocks("docs/scenarios.md", "json")[0])
    assert kfviewer.load_scenario(tmp_path / "s.json").step_count > 50


def test_the_wheel_runs_from_an_odd_path_with_its_examples(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "dossier à moi"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    script = """
from kfviewer.gui.commands.export_dialog import Request
from kfviewer.scene.examples import example_files
def export():
    window.commands.files.open_example(example_files()[-1])
    window.commands.exports.figure(Request()).save("figure.png")
    print(example_files()[-1].relative_to(os.environ["PYTHONPATH"]).as_posix())
    window.close()
when(lambda: workspace.run, export)
"""
    # The loops compiled for the checkout are not found from another path, so this is a first start.
    ended = launch(script, tmp_path, PYTHONPATH=str(site), LC_ALL="de_DE.UTF-8")
    assert ended.stdout == "kfviewer/resources/examples/7-drone.json\n", ended.stderr
    assert (tmp_path / "figure.png").stat().st_size > 50_000
