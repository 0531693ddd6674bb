"""./run bench [PART ...]"""

import argparse
import compileall
import importlib
import os
import platform
from pathlib import Path

from kfviewer.precompiling import stages

USUAL = ["filters", "window", "startup", "logs", "tools", "stream", "tags"]
ON_REQUEST = ["accuracy", "acceptance", "diagnosis", "soak"]

parser = argparse.ArgumentParser(prog="./run bench")
parser.add_argument("parts", nargs="*", help=f"of {USUAL + ON_REQUEST}; default: {USUAL}")
parts = parser.parse_args().parts or USUAL
if unknown := set(parts) - {*USUAL, *ON_REQUEST}:
    parser.error(f"there is no part called {unknown.pop()}")
if platform.system() == "Linux" and not os.environ.get("DISPLAY"):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# As an installation has them, whether or not Python may write them by itself.
compileall.compile_dir(Path(__file__).parents[1] / "kfviewer", quiet=1)
for stage in stages():
    stage()
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for part in parts:
    print(f"\n{part.capitalize()}")
    importlib.import_module(f"benchmarks.{part}").main()
