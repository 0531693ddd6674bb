"""One step of a filter in equations, numbers and plain sentences."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.explanation import RESAMPLE_BELOW, KalmanStep, ParticleStep
from kfviewer.estimation.registry import FILTERS
from kfviewer.gui.room.paint_step import MEASURE, PREDICT
from kfviewer.pipeline.inspection import Inspection, Update, update_of


class Card(NamedTuple):
    formula: str
    value: Floats | float
    sentence: str


def cards(inspection: Inspection, stage: int) -> list[Card] | str:
    """The cards of one stage, or why there are none. Equation numbers are Laaraiedh's."""
    step = inspection.step
    if inspection.name not in FILTERS:
        return "The inner numbers of your own filter are in its file: print them there."
    if step is None:
        return "The filter starts from its first fix. Step on to see it predict and update."
    if isinstance(step, ParticleStep):
        return _particle_cards(inspection, step, stage)
    if stage == PREDICT:
        return _predict_cards(step)
    if step.restarted:
        return "The filter was off the tag, and started again here from a fresh fix."
    return _update_cards(inspection, step, stage)


def _predict_cards(step: KalmanStep) -> list[Card]:
    mean, covariance = step.previous
    before = "Before: position, then its rates."
    before = (
        f"The likeliest mode is {step.mode}. Its start is a mix of all." if step.mode else before
    )
    return [
        Card("X_k−1", mean, before),
        Card("A", step.A, "How the state carries on."),
        Card("X_k^− = A X_k−1 + B U_k", step.predicted[0], "(5) The tag carries on; U is zero."),
        Card("P_k−1", covariance, "How unsure the filter was before."),
        Card("Q", step.Q, "The doubt that one step adds."),
        Card("P_k^− = A P_k−1 A^T + Q", step.predicted[1], "(6) It may have turned: doubt grows."),
    ]


def _update_cards(inspection: Inspection, step: KalmanStep, stage: int) -> list[Card] | str:
    if (update := update_of(step)) is None:
        return "Nothing usable was measured, so the filter coasts on its prediction."
    if stage == MEASURE:
        return _measure_cards(inspection, step, update)
    track = inspection.run.tracks[inspection.name]
    blend = Card(
        "Σ μ^i X_k^i", track.position[inspection.index], "The modes, by their probability."
    )
    return [
        Card("K_k = P_k^− H^T S_k^−1", update.K, "(9) The gain: how far to follow the surprise."),
        Card("X_k = X_k^− + K_k V_k", step.updated[0], "(10) The estimate moves towards it."),
        Card(
            "P_k = P_k^− − K_k S_k K_k^T", step.updated[1], "(11) Having measured, doubt shrinks."
        ),
        *[blend] * bool(step.mode),
    ]


def _measure_cards(inspection: Inspection, step: KalmanStep, update: Update) -> list[Card]:
    used, antennas = step.measurement.antennas, inspection.run.recording.site.names
    model, measured, expected = step.measurement, "The measured position.", "H X_k^−"
    if used is not None:
        measured = f"The ranges from {', '.join(antennas[index] for index in used)}."
        expected = "h ( X_k^− )"
    return [
        Card("Y_k", model.Y, measured),
        Card(expected, model.Y - update.V, "What was expected."),
        Card(f"V_k = Y_k − {expected}", update.V, "(7) The surprise."),
        Card("H", model.H, "Picks the position." if used is None else "The ranges' slopes."),
        Card("R", model.R, "The noise assumed."),
        Card("S_k = H P_k^− H^T + R", update.S, "(8) How large a surprise is normal."),
        Card("N ( V_k ; 0 , S_k )", update.likelihood, "The likelihood of this measurement."),
    ]


def _particle_cards(inspection: Inspection, step: ParticleStep, stage: int) -> list[Card]:
    count, track = len(step.weights), inspection.run.tracks[inspection.name]
    if stage == PREDICT:
        moved = "Each particle carries on, with a random push of its own. These are the first."
        return [
            Card("N", float(count), "The number of particles."),
            Card("x_k^i = A x_k−1^i + w^i", step.positions[:5], moved),
        ]
    if stage == MEASURE:
        verdict = "they are resampled" if step.resampled else "they are kept"
        effective = f"How many really count. The limit is {RESAMPLE_BELOW:.0%} of N, so {verdict}."
        weighed = "Particles that fit the ranges gain weight. These are the largest."
        return [
            Card("w_k^i ∝ w_k−1^i p ( Y_k | x_k^i )", np.sort(step.weights)[:-6:-1], weighed),
            Card("N_eff = 1 / Σ ( w_k^i )^2", step.effective_size, effective),
        ]
    index = inspection.index
    return [
        Card("X_k = Σ w_k^i x_k^i", track.position[index], "The estimate is the weighted mean."),
        Card("P_k", track.covariance_at(index, is_own=True), "The cloud's spread is its doubt."),
    ]
