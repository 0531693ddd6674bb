"""The measured track: a fix at each step, with no memory of the motion."""

import math

from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.track import FREEDOM, GAIN, NIS, Track
from kfviewer.estimation.filters.belief import write_place
from kfviewer.estimation.filters.tracker import Tracker
from kfviewer.estimation.fixes.fix import Fix, Latest, locate, remember, stay_near
from kfviewer.estimation.models.ranging import Site, Steps, answered


class Trilateration(Tracker):
    """Least squares on the ranges of each step. A fix's `gain` is the share that is new."""

    def _advance(self, steps: Steps, track: Track) -> None:
        trilaterate(steps, self._site, self._latest, track.table, track.weights)


@loop
def trilaterate(steps: Steps, site: Site, latest: Latest, table: Floats, weights: Floats) -> None:
    for k in range(len(steps.time)):
        remember(latest, steps, k)
        fix = locate(site, latest, steps.time[k] - site.max_age, False)
        if fix.cost == math.inf:
            continue
        fresh = 0
        for i in range(steps.bounds[k], steps.bounds[k + 1]):
            if answered(steps.metres[i]):
                weights[i] = latest.used[steps.antenna[i]]
                fresh += latest.used[steps.antenna[i]]
        stay_near(latest, fix.x, fix.y)
        _write(table, k, site, fix)
        table[k, GAIN] = min(fresh / fix.used, 1.0)


@step
def _write(table: Floats, k: int, site: Site, fix: Fix) -> None:
    freedom = fix.used - 2
    # Ranges that disagree, with no one of them to blame, make a fix less sure than its geometry.
    doubt = fix.cost / (freedom * site.tolerance) if site.reject_outliers and not fix.fits else 1.0
    write_place(table, k, (fix.x, fix.y, fix.xx * doubt, fix.xy * doubt, fix.yy * doubt))
    table[k, NIS], table[k, FREEDOM] = fix.cost / site.variance, freedom
