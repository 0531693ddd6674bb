"""What was learnt, as a sentence and as JSON."""

from typing import Any

from kfviewer.pipeline.calibration import Estimate, Learnt, settled
from kfviewer.pipeline.faults import Fault
from kfviewer.scene.scenario import Scenario


def sentence(scenario: Scenario, learnt: Learnt, tag: str = "") -> str:
    learnt = learnt.of_tag(tag)
    if not scenario.calibration.enabled:
        return "Calibration is off: the ranges and settings are taken as given."
    if learnt.noise is None:
        return "Nothing is learnt from the ranges: they are too few, or do not fit the antennas."
    parts, assumed = (
        [f"noise {_about(learnt.noise, '')} m"],
        settled(scenario, learnt).assumed_sigma,
    )
    if learnt.outliers:
        share, mean = learnt.outliers
        parts.append(f"{100 * share.value:.0f} % too long by {_about(mean, '')} m")
    if learnt.offset:
        parts.append(f"offset {_about(learnt.offset)} m")
    if scale := learnt.scale:
        parts.append(f"scale {_about(Estimate(100 * scale.value, 100 * scale.uncertainty))} %")
    if learnt.biases:
        values, deviations = zip(*learnt.biases.values(), strict=True)
        parts.append(f"biases {min(values):+.2f} to {max(values):+.2f} (± {max(deviations):.2f}) m")
    if learnt.tag_height:
        parts.append(f"tag height {_about(learnt.tag_height, '')} m")
    rest = (
        ""
        if len(parts) > 1
        else " Nothing needs correcting." * (not (learnt.faults or learnt.tags))
    )
    is_usual = scenario.filter.assumed_sigma is None and assumed == scenario.assumed_sigma
    margin = ", as usual, to have a margin" * (is_usual and assumed > 1.2 * learnt.noise.value)
    return (
        f"Learnt from the ranges: {', '.join(parts)}.{rest} The filters assume {assumed:g} m "
        f"of noise{margin}."
    )


def _about(estimate: Estimate, sign: str = "+") -> str:
    value, doubt = estimate
    digits = 1 if doubt >= 0.095 else 2 if doubt >= 0.0095 else 3
    return f"{value:{sign}.{digits}f} ± {max(doubt, 0.001):.{digits}f}"


def as_json(scenario: Scenario, learnt: Learnt, tag: str = "") -> dict[str, Any]:
    made, learnt = settled(scenario, learnt, tag), learnt.of_tag(tag)
    share, mean = learnt.outliers or (None, None)
    found = {
        "noise": learnt.noise,
        "outlier_share": share,
        "outlier_mean": mean,
        "offset": learnt.offset,
        "scale": learnt.scale,
        "tag_height": learnt.tag_height,
    }
    own = {
        name: {"offset": one.offset, "tag_height": one.tag_height}
        for name, one in learnt.tags.items()
    }
    tags = {
        name: {key: value and value._asdict() for key, value in one.items()}
        for name, one in own.items()
    }
    return {
        **({"tags": tags} if tags else {}),
        "summary": sentence(scenario, learnt),
        **{key: one and one._asdict() for key, one in found.items()},
        "biases": {name: one._asdict() for name, one in learnt.biases.items()},
        "used": {
            "sigma": made.assumed_sigma,
            "tag_height": made.tag_height,
            "offset": made.calibration.offset or 0.0,
            "scale": made.calibration.scale or 0.0,
            "biases": {antenna.name: antenna.known_bias or 0.0 for antenna in made.antennas},
        },
        "faults": [_fault(fault) for fault in learnt.faults],
    }


def _fault(fault: Fault) -> dict[str, Any]:
    place = fault.place and dict(zip(("x", "y", "uncertainty"), fault.place, strict=True))
    others = [_fault(other) for other in fault.others]
    return {
        "kind": fault.kind,
        "antennas": list(fault.antennas),
        "text": fault.text,
        "place": place,
        "or": others,
    }
