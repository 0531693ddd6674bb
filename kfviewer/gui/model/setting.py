"""A numeric setting that can be swept, and the values that a sweep tries at first."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from kfviewer.errors import InputError
from kfviewer.scene.scenario import Scenario

VALUES = 20
"""How many a sweep tries."""
_FACTOR, _STEPS, _PERCENT = 10.0, 10, 50.0
"""A sweep reaches this factor below and above a value, or so many of its control's steps. A share
runs from none to at least so many per cent."""


@dataclass(frozen=True, eq=False)
class Setting:
    """Its numbers are as its control shows them, so a share is in per cent."""

    label: str
    unit: str
    read: Callable[[], float]
    """The value as it is now."""
    write: Callable[[Scenario, float], Scenario]
    limits: tuple[float, float]
    step: float
    is_whole: bool = False
    usual: tuple[float, float] | None = None
    """The span of its slider, if it has one."""

    def first_range(self) -> tuple[float, float, bool]:
        """From where to where a sweep goes unless it is told, and whether by equal factors."""
        now, (least, most) = self.read(), self.limits
        if self.usual:
            low = min(self.usual[0], now or np.inf)
            return low, max(self.usual[1], now), low > 0
        if least < 0 or (self.is_whole and self.step == 1):
            low = max(now - _STEPS * self.step, least)
            return low, min(low + 2 * _STEPS * self.step, most), False
        if self.unit == "%":
            return least, min(max(_PERCENT, 2 * now), most), False
        if now == 0:
            return least, min(least + 2 * _STEPS * self.step, most), False
        return max(now / _FACTOR, least), min(now * _FACTOR, most), True

    def values(self, low: float, high: float, is_log: bool) -> list[float]:
        """Rising, and rounded as a user would type them."""
        low, high = sorted((low, high))
        if is_log:
            exact = [float(f"{one:.3g}") for one in np.geomspace(low, high, VALUES)]
        else:
            decimals = 2 - int(np.floor(np.log10(max(high - low, 1e-12))))
            exact = np.linspace(low, high, VALUES).round(decimals).tolist()
        least, most = self.limits  # rounding must not carry a value beyond them
        within = (min(max(one, least), most) for one in exact)
        return sorted({round(one) if self.is_whole else one for one in within})

    def applied(self, scenario: Scenario, value: float) -> Scenario | None:
        """None if the scenario cannot have that value."""
        with suppress(ValidationError, InputError, IndexError):
            return self.write(scenario, value)
        return None
