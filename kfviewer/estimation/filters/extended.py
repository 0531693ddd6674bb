"""The extended Kalman filter: each range is replaced by its tangent at the prediction."""

import math

from kfviewer.estimation.compiled import loop
from kfviewer.estimation.data.track import Track
from kfviewer.estimation.filters.belief import Notes
from kfviewer.estimation.filters.range_filter import (
    Model,
    Output,
    RangeFilter,
    begin_step,
    end_step,
    update,
)
from kfviewer.estimation.models.ranging import Steps, answered, sight


class ExtendedKalmanTracker(RangeFilter):
    def _filter(self, steps: Steps, track: Track, notes: Notes) -> None:
        _filter(self._model, steps, self._output(track, notes))


@loop
def _filter(model: Model, steps: Steps, out: Output) -> None:
    belief = model.belief
    for k in range(len(steps.time)):
        variance, nis, freedom = begin_step(model, steps, k, out), 0.0, 0
        x, y = belief.x[0], belief.x[1]
        for i in range(steps.bounds[k], steps.bounds[k + 1]):
            if answered(steps.metres[i]) and not math.isnan(variance):
                distance, belief.h[0], belief.h[1] = sight(
                    model.site.antennas, steps.antenna[i], x, y
                )
                offset = distance - belief.h[0] * x - belief.h[1] * y
                more, counted = update(model, model.dynamics.size, steps, i, offset, out)
                nis, freedom = nis + more, freedom + counted
        end_step(model, steps, k, out, (variance, nis, freedom))
