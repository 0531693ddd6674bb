"""How often the stops of simulated acceptance tests are found and matched."""

import numpy as np

from benchmarks.measuring import show
from tests.visits import factory_visit, outcomes, visit

FIRST_SEED = 1000
"""The rules were designed on lower seeds."""


def _report(what, visits):
    found = [outcomes(one) for one in visits]
    kinds = [kind for one in found for kind, _ in one.values()]
    shares = [share for one in found for _, share in one.values()]
    whole = sum(all(kind == "right" for kind, _ in one.values()) for one in found)
    show(f"{what}: every point right", f"{whole} of {len(found)}", "95 %")
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in ("right", "missed", "wrong"))
    show(f"{what}: points", counts)
    low, median = np.nanquantile(shares, [0.1, 0.5])
    show(f"{what}: share of a stop that is scored", f"{median:.0%} median, {low:.0%} at 10 %")


def main():
    seeds = range(FIRST_SEED, FIRST_SEED + 200)
    _report("Simulator", (visit(seed, skipped=seed % 2) for seed in seeds))
    _report("Factory", (factory_visit(seed, ("jump", "pause")[seed % 2]) for seed in seeds[:20]))
