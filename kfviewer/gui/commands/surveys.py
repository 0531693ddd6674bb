"""Finding the antennas, moving them as a whole, and keeping what was learnt."""

import json
from collections.abc import Collection, Mapping

from PySide6.QtWidgets import QCheckBox, QWidget

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.rigid import Rigid
from kfviewer.estimation.calibration.surveying.survey import HOW_TO_WALK
from kfviewer.files import check_targets, replacing
from kfviewer.gui.commands.dialogs import FormDialog, choose_target, run_dialog
from kfviewer.gui.commands.jobs import Jobs
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.fields import SpinBox
from kfviewer.gui.panels.layout import Form, plain_label, scrolling
from kfviewer.limits import MAX_ROOM_SIDE
from kfviewer.pipeline import survey as surveying
from kfviewer.pipeline.calibration import kept
from kfviewer.pipeline.tables import write_antennas
from kfviewer.pipeline.telling import as_json
from kfviewer.progress import Cancelled
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.opening import Measurements
from kfviewer.sources.placed_log import with_room_fitted

_HEIGHTS = (-MAX_ROOM_SIDE, MAX_ROOM_SIDE)


class SurveyDialog(FormDialog):
    def __init__(
        self, parent: QWidget, whole: Scenario, placed: Collection[str], held: Collection[str]
    ) -> None:
        super().__init__(parent, "Find Antennas", "Find")
        self.heights = {one.name: SpinBox(_HEIGHTS, "m high", 0.1) for one in whole.antennas}
        self.holds = {name: QCheckBox("Stays where it is") for name in self.heights}
        self.tag, self.knows_tag = SpinBox(_HEIGHTS, "m high", 0.1), QCheckBox("Known")
        rows = Form()
        for antenna in whole.antennas:
            height, hold = self.heights[antenna.name], self.holds[antenna.name]
            height.setValue(antenna.z)
            hold.setChecked(antenna.name in held)
            hold.setEnabled(antenna.name in placed)
            rows.add(height, hold, label=antenna.name[:24])
        self.tag.setValue(whole.tag_height)
        self.knows_tag.setChecked(whole.has_tag_height)
        self.tag.valueChanged.connect(lambda: self.knows_tag.setChecked(True))
        rows.add(self.tag, self.knows_tag, label="The tag")
        note = "Antennas that stay fix the frame. If all hang at one height, none need be given."
        self.form.add_wide(plain_label(f"{HOW_TO_WALK} {note}"), scrolling(rows))

    @property
    def held(self) -> set[str]:
        return {name for name, hold in self.holds.items() if hold.isChecked()}

    def with_heights(self, scenario: Scenario) -> Scenario:
        is_known, antennas = self.knows_tag.isChecked(), scenario.antennas
        height = self.tag.value() * is_known
        return scenario.changed(
            antennas=[one.changed(z=self.heights[one.name].value()) for one in antennas],
            tag_height=height,
            calibration=scenario.calibration.changed(keeps_height=is_known and not height),
        )


class SurveyCommands:
    def __init__(self, window: QWidget, workspace: Workspace, jobs: Jobs) -> None:
        self._window, self._workspace, self._jobs = window, workspace, jobs
        self._document = workspace.document

    def find_antennas(self) -> None:
        scenario, measurements = self._document.scenario, self._document.measurements
        if measurements is None:
            return
        whole = surveying.with_all_antennas(scenario, measurements.log, measurements.unsurveyed)
        placed, held = (
            [a.name for a in scenario.antennas],
            surveying.usually_held(scenario, measurements.log),
        )
        dialog = SurveyDialog(self._window, whole, placed, held)
        if run_dialog(dialog):
            heights = {name: box.value() for name, box in dialog.heights.items()}
            # A device has gone on while the dialog was open.
            self._survey(
                dialog.with_heights(scenario),
                self._document.measurements or measurements,
                heights,
                dialog.held,
            )

    def find_if_unplaced(self) -> None:
        """A log with no positions is surveyed as it opens. Failing that, the user places them."""
        scenario, measurements = self._document.scenario, self._document.measurements
        if measurements is None or not surveying.needs_survey(scenario, measurements):
            return
        held = surveying.usually_held(scenario, measurements.log)
        try:
            # A log that is opened again gives the same, so there is no work to lose.
            is_repeatable = not (self._document.is_modified or self._document.live)
            self._survey(scenario, measurements, measurements.unsurveyed, held)
            if is_repeatable:
                self._document.history.setClean()
        except Cancelled:
            pass
        except InputError as error:
            self._workspace.told.emit(f"{error} Or click where each antenna is.")

    def flip(self) -> None:
        self._move("Flip layout", 180, is_mirrored=True)

    def turn(self) -> None:
        self._move("Turn layout", 90)

    def keep(self) -> None:
        learnt = self._jobs.run("Calibrating", self._workspace.engine.calibrator.job())
        self._document.edit("Keep calibration", lambda scenario: kept(scenario, learnt))
        self._workspace.reported.emit(
            "The learnt values are now given, and are saved with the scenario."
        )

    def export_calibration(self) -> None:
        if path := choose_target(self._window, "Export Calibration", "calibration.json", "JSON"):
            check_targets([path], [*self._document.data_files, self._document.path])
            learnt = self._jobs.run("Calibrating", self._workspace.engine.calibrator.job())
            with replacing(path) as file:
                file.write(json.dumps(as_json(self._document.scenario, learnt), indent=2).encode())
            self._workspace.reported.emit(f"Saved {path}")

    def export_antennas(self) -> None:
        if path := choose_target(self._window, "Export Antennas", "antennas.csv", "CSV table"):
            check_targets([path], self._document.data_files)
            write_antennas(self._document.scenario, path)
            self._workspace.reported.emit(f"Saved {path}")

    def _survey(
        self,
        scenario: Scenario,
        measurements: Measurements,
        heights: Mapping[str, float],
        held: Collection[str],
    ) -> None:
        found = self._jobs.run(
            "Finding the antennas",
            lambda report: surveying.surveyed(scenario, measurements.log, heights, held, report),
        )
        made = found.scenario
        if measurements.truths and len(scenario.antennas) < 3:
            made = with_value(made, "calibration.align", True)
        self._document.edit("Find antennas", lambda _: made)
        self._workspace.display.set(tool="select", selected=())
        self._workspace.surveyed.emit(found.summary, " ".join(found.warnings))

    def _move(self, label: str, degrees: float, is_mirrored: bool = False) -> None:
        motion = Rigid.about(surveying.centre_of(self._document.scenario), degrees, is_mirrored)
        self._document.edit(
            label, lambda s: with_room_fitted(surveying.with_layout_moved(s, motion))
        )
