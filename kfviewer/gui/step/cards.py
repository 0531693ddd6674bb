"""Each stage of a filter's step in equations, numbers and plain sentences.

A number in brackets is that of the equation in Laaraiedh's paper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.explanation import (
    MODE_NAMES,
    RESAMPLE_BELOW,
    KalmanStep,
    Mixing,
    ParticleStep,
    SigmaPoints,
)
from kfviewer.estimation.registry import FILTERS
from kfviewer.gui.step.symbols import MEASURE, PREDICT
from kfviewer.pipeline.inspection import Inspection, Update, update_of

_LISTED = 4
"""How many of the particles have their numbers shown."""
_RESTARTED = "The filter had lost the tag, and started again here from a fresh position fix."
_RANGE_NOISE = "The measurement noise. It is raised for a suspected outlier."
_COASTING = "Nothing usable was measured in this step, so the prior becomes the posterior."


class Card(NamedTuple):
    formula: str
    value: Floats | float
    sentence: str
    rows: Sequence[str] = ()
    """What each row of the value is about."""


class Page(NamedTuple):
    """One stage: what happens in it, or why nothing does, and then its equations."""

    summary: str
    cards: Sequence[Card] = ()


def page_of(inspection: Inspection, stage: int) -> Page:
    step = inspection.step
    if inspection.name not in FILTERS:
        return Page("This is your own filter, so its equations are in its file.")
    if step is None:
        return Page(
            "The filter starts from its first position fix. Later steps predict and update."
        )
    if isinstance(step, ParticleStep):
        return _particle_page(inspection, step, stage)
    return _kalman_page(inspection, step, stage)


def _kalman_page(inspection: Inspection, step: KalmanStep, stage: int) -> Page:
    if stage == PREDICT and step.mixing:
        return _mixing_page(inspection, step.mixing)
    if stage == PREDICT:
        return _predict_page(inspection, step)
    if step.restarted:
        return Page(_RESTARTED)
    if (update := update_of(step)) is None:
        return Page(_COASTING)
    if step.mixing:
        return (_modes_page if stage == MEASURE else _combining_page)(inspection, step.mixing)
    if stage != MEASURE:
        return _update_page(inspection, step, update)
    if step.sigma_points:
        return _unscented_page(inspection, step, step.sigma_points, update)
    return _measure_page(inspection, step, update)


def _state_names(inspection: Inspection, step: KalmanStep) -> list[str]:
    size, axes = len(step.A), "xyz"[: inspection.axes]
    is_biased = inspection.settings.estimate_bias and step.measurement.antennas is not None
    biases = [f"bias {name}" for name in inspection.run.recording.site.names] * is_biased
    moving = [rate + axis for rate in ("", "v", "a") for axis in axes]
    return moving[: size - len(biases)] + biases


def _measured_names(inspection: Inspection, antennas: Indices | None) -> Sequence[str]:
    names = inspection.run.recording.site.names
    return "xyz"[: inspection.axes] if antennas is None else [names[one] for one in antennas]


def _predict_page(inspection: Inspection, step: KalmanStep) -> Page:
    (X, P), (mean, covariance) = step.previous, step.predicted
    names, axes = _state_names(inspection, step), inspection.axes
    noise = Card("Q", step.Q, "The process noise: the tag may not move as predicted.")
    if points := step.sigma_points:
        moved = (points.previous @ step.A.T)[:, :axes]
        return Page(
            "A few sigma points stand for the estimate, and each is moved on. The motion is "
            "linear, so they give exactly the Kalman filter's prior, and it is computed that way.",
            [
                Card("χ_k−1^i", points.previous[:, :axes], "Their positions."),
                Card("χ_*^i = A χ_k−1^i", moved, "After the move."),
                Card("W^i", points.weights, "Their weights."),
                Card("X_k^− = Σ W^i χ_*^i", mean, "The prior.", names),
                noise._replace(sentence="The process noise."),
                Card(
                    "P_k^− = Σ W^i ( χ_*^i − X_k^− ) ( χ_*^i − X_k^− )^T + Q",
                    covariance,
                    "The prior covariance is their spread, plus Q.",
                ),
            ],
        )
    does = "moves on at its own velocity"
    if inspection.settings.motion == "random_walk":
        does = "has no velocity, so it stays where it is"
    adds = "Q makes it less certain" if step.Q.any() else "Q is zero, so it adds no uncertainty"
    return Page(
        f"The estimate {does}. {adds}.",
        [
            Card("X_k−1", X, "The previous estimate.", names),
            Card("A", step.A, "The transition matrix."),
            Card("X_k^− = A X_k−1", mean, "(5) The prior.", names),
            Card("P_k−1", P, "The previous covariance: how uncertain the estimate was."),
            noise,
            Card("P_k^− = A P_k−1 A^T + Q", covariance, "(6) The prior covariance."),
        ],
    )


def _measure_page(inspection: Inspection, step: KalmanStep, update: Update) -> Page:
    model, names = step.measurement, _measured_names(inspection, step.measurement.antennas)
    summary = "The ranges are first turned into one position, which is compared with the prior."
    measured, expected, matrix = "The measurement.", "H X_k^−", "It picks out the position."
    noise = "The measurement noise: how uncertain the filter takes that position to be."
    if model.antennas is not None:
        summary = (
            "Each range puts the tag on a circle. The EKF needs a straight line, so it replaces "
            "the circle by its tangent. That is a good stand-in only near the prior."
        )
        measured, expected, noise = "The ranges.", "h ( X_k^− )", _RANGE_NOISE
        matrix = "The Jacobian. Each row points from an antenna to the prior."
    return Page(
        summary,
        [
            Card("Y_k", model.Y, measured, names),
            Card(f"Ŷ_k = {expected}", model.Y - update.V, "What was expected."),
            Card("V_k = Y_k − Ŷ_k", update.V, "(7) The innovation."),
            Card("H", model.H, matrix),
            Card("R", model.R, noise),
            Card(
                "S_k = H P_k^− H^T + R",
                update.S,
                "(8) The innovation covariance: how large an innovation is normal.",
            ),
            Card("N ( V_k ; 0 , S_k )", update.likelihood, "The likelihood of the measurement."),
        ],
    )


def _unscented_page(
    inspection: Inspection, step: KalmanStep, points: SigmaPoints, update: Update
) -> Page:
    Y, names = step.measurement.Y, _measured_names(inspection, step.measurement.antennas)
    # Points that differ from the first only in velocity have its ranges, and are listed with it.
    differs = (points.ranges != points.ranges[0]).any(axis=1)
    differs[: 1 + 2 * inspection.axes] = True
    weights = points.weights[differs]
    weights[0] += points.weights[~differs].sum()
    return Page(
        "The UKF needs no tangent: it works out the exact ranges from the prior's sigma points. "
        "Those that differ only in velocity are counted with the first.",
        [
            Card("χ_k^i", points.predicted[differs, : inspection.axes], "Their positions."),
            Card("W^i", weights, "Weights."),
            Card("Z^i = h ( χ_k^i )", points.ranges[differs], "Their ranges."),
            Card("Y_k", Y, "The measured ranges.", names),
            Card("Ŷ_k = Σ W^i Z^i", points.weights @ points.ranges, "What was expected."),
            Card("V_k = Y_k − Ŷ_k", update.V, "The innovation."),
            Card("R", points.R, _RANGE_NOISE),
            Card(
                "S_k = Σ W^i ( Z^i − Ŷ_k ) ( Z^i − Ŷ_k )^T + R",
                update.S,
                "The innovation covariance.",
            ),
        ],
    )


def _update_page(inspection: Inspection, step: KalmanStep, update: Update) -> Page:
    names, axes, move = _state_names(inspection, step), inspection.axes, update.K @ update.V
    summary = "The gain turns each range's innovation into a move, and the moves add up."
    cards = [Card("K_k = P_k^− H^T S_k^−1", update.K, "(9) The gain.", names)]
    if step.sigma_points:
        cards = [
            Card(
                "C_k = Σ W^i ( χ_k^i − X_k^− ) ( Z^i − Ŷ_k )^T",
                update.K @ update.S,
                "The cross-covariance, which does the work of the Jacobian.",
            ),
            Card("K_k = C_k S_k^−1", update.K, "The gain.", names),
        ]
    if step.measurement.antennas is None and (length := np.linalg.norm(update.V)):
        share = float(np.linalg.norm(move[:axes]) / length)
        summary = (
            f"The estimate moves {100 * share:.0f} % of the way from the prior to the measurement. "
            "The less certain the prior is compared with the measurement, the further it moves."
        )
        cards.append(
            Card("| H K_k V_k | / | V_k |", share, "The share of the way that the position moves.")
        )
    return Page(
        summary,
        [
            *cards,
            Card("K_k V_k", move, "The move."),
            Card("X_k = X_k^− + K_k V_k", step.updated[0], "(10) The posterior.", names),
            Card(
                "P_k = P_k^− − K_k S_k K_k^T",
                step.updated[1],
                "(11) The posterior covariance, which the measurement has made smaller.",
            ),
        ],
    )


def _particle_page(inspection: Inspection, step: ParticleStep, stage: int) -> Page:
    count, heaviest = len(step.weights), np.argsort(-step.weights)[:_LISTED]
    numbers = [f"i = {one + 1}" for one in heaviest]
    if stage in (PREDICT, MEASURE) and step.restarted:
        return Page("The particles were drawn afresh in this step, around a position fix.")
    if stage == PREDICT:
        return Page(
            f"Each of the {count} particles is a guess at the state. The motion model carries "
            "it forward, with a random push drawn from Q. Those listed end up the heaviest.",
            [
                Card("x_k−1^i", step.previous[heaviest], "Their positions before.", numbers),
                Card("x_k^i = A x_k−1^i + q^i", step.positions[heaviest], "And after the move."),
            ],
        )
    if stage == MEASURE:
        antennas, metres = inspection.ranges
        ranges = Card("Y_k", metres, "The ranges.", _measured_names(inspection, antennas))
        return Page(
            "No particle moves. Those that fit the ranges gain weight, and are drawn larger.",
            [
                *[ranges] * bool(len(metres)),
                Card("w_k−1^i", step.previous_weights[heaviest], "Weights before.", numbers),
                Card(
                    "w_k^i ∝ w_k−1^i p ( Y_k | x_k^i )",
                    step.weights[heaviest],
                    "The largest weights. All the weights add up to 1.",
                ),
                Card("N_eff = 1 / Σ ( w_k^i )^2", step.effective_size, "How many really count."),
            ],
        )
    (mean, covariance), limit = step.estimate, f"{RESAMPLE_BELOW * count:g}"
    summary = f"At least {limit} particles still count, so the cloud is not resampled this time."
    if step.resampled:
        summary = (
            f"Fewer than {limit} particles count, so the cloud is resampled: heavy particles are "
            "copied and light ones dropped. The estimate is taken before that."
        )
    taken = "The estimate is the weighted mean."
    if step.folded is not None:
        taken = (
            "The antennas are in a line, so the cloud may have a mirror image. The estimate is "
            "the weighted mean after reflecting every particle to one side."
        )
    return Page(
        summary,
        [
            Card("X_k = Σ w_k^i x_k^i", mean, taken, "xyz"[: len(mean)]),
            Card(
                "P_k = Σ w_k^i ( x_k^i − X_k ) ( x_k^i − X_k )^T",
                covariance,
                "Its covariance is the cloud's spread.",
            ),
            Card("N_eff", step.effective_size, "How many particles count."),
            Card("N_kept", float(len(np.unique(step.parents))), "How many different ones go on."),
        ],
    )


def _positions(inspection: Inspection, beliefs: Sequence[tuple[Floats, Floats]]) -> Floats:
    return np.array([mean[: inspection.axes] for mean, _ in beliefs])


def _mixing_page(inspection: Inspection, mixing: Mixing) -> Page:
    starts = _positions(inspection, [mode.previous for mode in mixing.modes])
    priors = _positions(inspection, [mode.predicted for mode in mixing.modes])
    return Page(
        "Three EKFs run side by side, each for one way of moving. The tag may have switched, so "
        "each starts from a mix of all three, and then predicts with its own A and Q.",
        [
            Card("μ_k−1^i", mixing.previous, "The probabilities.", MODE_NAMES),
            Card("π_ij", mixing.switching, "The chance of a switch, row to column."),
            Card("c^j = Σ_i π_ij μ_k−1^i", mixing.predicted, "After any switch.", MODE_NAMES),
            Card("μ_i|j = π_ij μ_k−1^i / c^j", mixing.weights.T, "The mixing weights."),
            Card("X_k−1^i", _positions(inspection, mixing.before), "The positions."),
            Card("X_0^j = Σ_i μ_i|j X_k−1^i", starts, "The mixed starts."),
            Card("X_k^j− = A^j X_0^j", priors, "The priors.", MODE_NAMES),
        ],
    )


def _modes_page(inspection: Inspection, mixing: Mixing) -> Page:
    antennas, metres = inspection.ranges
    innovations = np.full((len(mixing.modes), len(metres)), np.nan)
    for row, mode in zip(innovations, mixing.modes, strict=True):
        model = mode.measurement
        if (update := update_of(mode)) and model.antennas is not None:
            used = (antennas[:, None] == model.antennas) & (metres[:, None] == model.Y)
            row[used.any(axis=1)] = update.V[used.argmax(axis=1)[used.any(axis=1)]]
    likelihoods = mixing.updated / mixing.predicted
    return Page(
        "Each mode compares the ranges with its own prior. The one that expected them best "
        "gains probability.",
        [
            Card("Y_k", metres, "The ranges.", _measured_names(inspection, antennas)),
            Card(
                "V_k^j = Y_k − h ( X_k^j− )",
                innovations,
                "The innovations, with a column for each range.",
                MODE_NAMES,
            ),
            Card(
                "Λ^j ∝ N ( V_k^j ; 0 , S_k^j )",
                likelihoods / likelihoods.max(),
                "The likelihoods, as shares of the largest. An outlier favours no mode.",
                MODE_NAMES,
            ),
            Card("μ_k^j ∝ c^j Λ^j", mixing.updated, "The new probabilities.", MODE_NAMES),
        ],
    )


def _combining_page(inspection: Inspection, mixing: Mixing) -> Page:
    posteriors = _positions(inspection, [mode.updated for mode in mixing.modes])
    names, (mean, covariance) = _state_names(inspection, mixing.modes[0]), mixing.combined
    return Page(
        "Each mode updates as an EKF does. The estimate combines them by their probabilities.",
        [
            Card("X_k^j = X_k^j− + K_k^j V_k^j", posteriors, "Each mode's position.", MODE_NAMES),
            Card("μ_k^j", mixing.updated, "The probabilities."),
            Card("X_k = Σ μ_k^j X_k^j", mean, "The combined posterior.", names),
            Card(
                "P_k = Σ μ_k^j [ P_k^j + ( X_k^j − X_k ) ( X_k^j − X_k )^T ]",
                covariance,
                "Its covariance also counts how far the modes disagree.",
            ),
        ],
    )
