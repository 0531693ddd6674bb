"""Which filters run, and what they assume."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from kfviewer.estimation.registry import FILTERS
from kfviewer.gui.model.document import Document
from kfviewer.gui.panels.calibration import learnt_switch
from kfviewer.gui.panels.fields import Binding, Check, Choice, Idle, LogSlider, Number
from kfviewer.gui.panels.layout import Form, button_for, heading, row
from kfviewer.gui.panels.noise import SIGMA_SLIDER
from kfviewer.limits import MAX_PARTICLES
from kfviewer.pipeline.tune import PROCESS_NOISE_SPAN
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import PaperNoise, Scenario

_FOLD = "3-D, motion model and more"
_MOTIONS = {
    "random_walk": ("Random walk", "m²/s"),
    "constant_velocity": ("Constant velocity", "m²/s³"),
    "constant_acceleration": ("Constant acceleration", "m²/s⁵"),
}


def _needs(*names: str) -> Idle:
    """For a setting that only these filters take. With none named, any filter does."""

    def idle(document: Document) -> str:
        chosen = document.scenario.filter
        if set(chosen.trackers) & set(names or FILTERS) or (chosen.files and not names):
            return ""
        return f"Tick {' or '.join(FILTERS[name].label for name in names) or 'a filter'} first."

    return idle


def _overruled(document: Document) -> str:
    chosen = document.scenario.filter
    if chosen.paper and chosen.trackers == ("kf",) and not chosen.files:
        return f"The paper's constants take its place. Untick them under {_FOLD}."
    return _needs()(document)


PROCESS_NOISE = Binding.to(
    "filter.process_noise",
    "Process noise Q",
    "How much the filter expects the tag's motion to change by itself. With too little, the "
    "estimate lags in corners. With too much, it follows the noise. This is the spectral "
    "density q, from which each step's matrix Q is made.",
    _overruled,
)
_ASSUMED = Binding(
    "Measurement noise R",
    "How noisy the filter believes each range to be. More gives a smoother, slower track and a "
    "larger ellipse. This is the standard deviation σ, and the matrix R is made from σ². "
    "Moving it unlinks it from the world's noise.",
    lambda scenario: scenario.assumed_sigma,
    lambda scenario, sigma: with_value(scenario, "filter.assumed_sigma", sigma),
    is_learnt=True,
    idle=_overruled,
)
_LINKED = Binding(
    "Linked",
    "The filter is told the world's true range noise, so R follows it.",
    lambda scenario: scenario.filter.assumed_sigma is None,
    lambda s, linked: with_value(s, "filter.assumed_sigma", None if linked else s.assumed_sigma),
    idle=_overruled,
)
_PAPER = Binding(
    "The paper's constant Q, R and P0",
    "The Kalman filter uses these multiples of I in place of the two sliders.",
    lambda scenario: scenario.filter.paper is not None,
    lambda scenario, on: with_value(scenario, "filter.paper", PaperNoise() if on else None),
    idle=_needs("kf"),
)
_PAPER_MATRICES = (
    (
        "q",
        "Q",
        "The process noise, which is added to P at each step. More trusts the measurements more.",
    ),
    (
        "r",
        "R",
        "The measurement noise, which is the variance of a fix. More trusts the measurements less.",
    ),
    ("p0", "P0", "The covariance of the first state: how unsure the filter is at the start."),
)
SWITCHES = [
    Binding.to(
        "filter.smooth",
        "Smoother",
        "Adds a track for each filter that also uses later ranges.",
        _needs(*FILTERS),
    ),
    Binding.to(
        "filter.reject_outliers",
        "Reject outliers",
        "Weighs down improbable ranges, and recovers if lost.",
        _needs(*FILTERS),
    ),
    Binding.to(
        "filter.estimate_bias",
        "Track the biases",
        "The EKF, UKF and IMM learn on the way how long each antenna reads.",
        _needs("ekf", "ukf", "imm"),
    ),
    Binding.to(
        "filter.estimate_height", "3-D", "The fixes and all filters estimate the tag's height too."
    ),
]


def _tracker_binding(name: str) -> Binding:
    def write(scenario: Scenario, on: bool) -> Scenario:
        chosen = set(scenario.filter.trackers) - {name} | ({name} if on else set())
        return with_value(scenario, "filter.trackers", tuple(n for n in FILTERS if n in chosen))

    entry = FILTERS[name]
    return Binding(entry.label, entry.summary, lambda s: name in s.filter.trackers, write)


TRACKERS = [_tracker_binding(name) for name in FILTERS]


class FilterPanel(Form):
    def __init__(self, document: Document, tune: QAction, own: QWidget) -> None:
        super().__init__()
        self._document = document
        self._process_noise = Number(document, PROCESS_NOISE, (0, 1e6))
        self._linked = Check(document, _LINKED)
        self.add_wide(row(heading("What the filter assumes"), button_for(tune), stretched=0))
        checks = [Check(document, binding) for binding in TRACKERS]
        self.add_wide(row(*checks), own)
        self.add_slider(
            LogSlider(document, PROCESS_NOISE, PROCESS_NOISE_SPAN, self._process_noise),
            self._process_noise,
        )
        assumed = Number(document, _ASSUMED, (0, 100), "m", 0.05)
        self._learnt = Check(document, learnt_switch(document, _ASSUMED, _LINKED.read))
        self.add_slider(
            LogSlider(document, _ASSUMED, SIGMA_SLIDER, assumed),
            assumed,
            self._linked,
            self._learnt,
        )
        self.add_wide(row(*(Check(document, binding) for binding in SWITCHES[:2])))
        self._paper = self._add_rare(self.add_fold(_FOLD))
        document.changed.connect(self._refresh)

    def _add_rare(self, more: Form) -> Form:
        document, paper = self._document, Form()
        motion = Binding.to(
            "filter.motion", "Motion", "What stays steady unless noise moves it.", _overruled
        )
        more.add(Choice(document, motion, {key: label for key, (label, _) in _MOTIONS.items()}))
        particles = Binding.to(
            "filter.particles", "Particles", "More are steadier, and slower.", _needs("pf")
        )
        more.add(Number(document, particles, (10, MAX_PARTICLES), step=500))
        more.add_wide(
            row(*(Check(document, binding) for binding in SWITCHES[2:])),
            Check(document, _PAPER),
            paper,
        )
        for key, label, tip in _PAPER_MATRICES:
            paper.add(
                Number(
                    document,
                    Binding.to(f"filter.paper.{key}", label, tip, _needs("kf")),
                    (0, 1e10),
                    "· I",
                )
            )
        return paper

    def _refresh(self) -> None:
        chosen = self._document.scenario.filter
        suffix = f" {_MOTIONS[chosen.motion][1]}"
        if suffix != self._process_noise.suffix():
            self._process_noise.setSuffix(suffix)
        self._paper.setVisible(chosen.paper is not None)
        self._linked.setVisible(self._document.is_simulated)
        self._learnt.setVisible(not self._document.is_simulated)
