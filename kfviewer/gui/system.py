"""What Qt needs of the system. Qt aborts without it, so this is checked first, without Qt."""

import ctypes
import os
import sys
from pathlib import Path

_ALWAYS = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_FOR_X11 = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
FONT_PACKAGE = "fonts-dejavu-core"


class SystemProblem(Exception):
    """The system lacks something. The message says how to get it."""


def missing_packages(for_x11: bool) -> list[str]:
    """The Debian packages of the libraries that cannot be loaded."""
    wanted = (_ALWAYS | _FOR_X11 if for_x11 else _ALWAYS) if sys.platform == "linux" else {}
    return [package for library, package in wanted.items() if not _loads(library)]


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def prepare_window() -> None:
    platform = os.environ.get("QT_QPA_PLATFORM") or ""
    wayland = bool(os.environ.get("WAYLAND_DISPLAY"))
    if sys.platform == "linux" and not (platform or wayland or os.environ.get("DISPLAY")):
        raise SystemProblem(
            "There is no display for the window. The commands run, track, listen and plan need "
            "none: see kfviewer --help."
        )
    _require(missing_packages(for_x11=platform == "xcb" or not (platform or wayland)))


def prepare_headless() -> None:
    _require(missing_packages(for_x11=False))


def _require(packages: list[str]) -> None:
    if packages:
        raise SystemProblem(f"Qt lacks system libraries. {install_hint(*packages)}")


def install_hint(*packages: str) -> str:
    return f"On Debian or Ubuntu: sudo apt-get install {' '.join(packages)}"


if __name__ == "__main__":
    has_fonts = any(Path("/usr/share/fonts").rglob("*.[ot]tf"))
    print(*missing_packages(for_x11=True), *[FONT_PACKAGE] * (not has_fonts))
