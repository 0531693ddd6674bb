"""Makes screenshots/ from the real window: ./run screenshots"""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import QApplication

from kfviewer.gui.app import configure
from kfviewer.gui.commands.export_dialog import Request
from kfviewer.gui.exporting.formats import save_png
from kfviewer.progress import Cancelled
from kfviewer.scene.examples import resource
from tests.driving import Driver, isolate_settings
from tests.sources.logs.layouts import WALK, lines

FOLDER = Path(__file__).resolve().parents[1] / "screenshots"


def shoot_import(driver):
    """A simulated log with no header, in millimetres."""

    def answer(dialog):
        driver.settle()
        save_png(dialog.grab().toImage(), FOLDER / "import.png")
        dialog.reject()

    folder = Path(tempfile.mkdtemp())
    log, antennas = folder / "walk.txt", folder / "antennas.csv"
    log.write_text(lines(WALK.time, range(80), *(1000 * WALK.metres.T).astype(int), [-81] * 80))
    antennas.write_text(lines(WALK.names, *WALK.places.T))
    driver.expect(answer)
    with suppress(Cancelled):
        driver.window.commands.files.open_files([log, antennas], asks=True)


def main():
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    isolate_settings(tempfile.mkdtemp())
    configure(QApplication([]))
    FOLDER.mkdir(exist_ok=True)
    driver = Driver((1280, 760))

    def shoot(name, example, share, *entries):
        driver.window.commands.files.open_example(resource("examples", f"{example}.json"))
        driver.settle()
        driver.player.step(int(share * driver.player.last) - driver.player.index)
        for entry in entries:
            driver.choose(entry)
            driver.settle()
        driver.canvas.setFocus()
        driver.settle()
        save_png(driver.window.grab().toImage(), FOLDER / f"{name}.png")

    shoot("window", "1-hall", 0.86, "Light")
    save_png(driver.window.commands.exports.figure(Request()), FOLDER / "export.png")
    shoot("step", "1-hall", 0.3, "Step", "step", "step")
    shoot("log", "4-log", 0.8, "Ranges", "Dark")
    shoot("plan", "3-flat", 0.5, "Error", "Plan", "map_bound", "Light")
    shoot_import(driver)
    driver.close()


if __name__ == "__main__":
    main()
