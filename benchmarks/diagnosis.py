"""Survey and diagnosis over 200 random simulated rooms, and over radios far from the usual."""

import numpy as np

from benchmarks.measuring import show
from kfviewer import InputError
from tests.rooms import FAR_RADIOS, FAULTS, as_log, installation, is_named_rightly, survey_errors
from tests.scenes import learn

# The rules were worked out on seeds below this one.
FIRST = 1000


def main():
    for label, radio, count in (("usual", {}, 200), *((n, r, 20) for n, r in FAR_RADIOS.items())):
        seeds = range(FIRST, FIRST + count)
        rooms = [installation(seed, **radio) for seed in seeds]
        surveys = list(map(_surveyed, rooms))
        worst, beyond = np.nan_to_num(surveys, nan=np.inf).T
        show(
            f"{count} {label} rooms: surveys",
            f"{(worst < 0.15).sum()} within 0.15 m, median {np.median(worst):.2f} m, "
            f"{(beyond == 1).sum()} beyond their uncertainty, {np.isinf(worst).sum()} refused",
        )
        show("  false diagnoses", sum(bool(learn(*as_log(room)).faults) for room in rooms))
        named = {f: sum(map(is_named_rightly, rooms, [f] * count, seeds)) for f in FAULTS}
        show("  faults named rightly", ", ".join(f"{fault} {n}" for fault, n in named.items()))


def _surveyed(room):
    try:
        errors, found = survey_errors(room)
    except InputError:
        return np.nan, np.nan
    return errors.max(), (errors > found.uncertainty).any()
