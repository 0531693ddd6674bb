"""What a tracker assumes."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.limits import MAX_PARTICLES

Motion = Literal["random_walk", "constant_velocity", "constant_acceleration"]

MOTION_ORDERS: dict[Motion, int] = {
    "random_walk": 1,
    "constant_velocity": 2,
    "constant_acceleration": 3,
}
SMALLEST_SIGMA = 1e-3
"""Metres. A filter that trusted ranges without limit would divide by zero."""
SAME_SPOT = 1e-3
"""Metres within which two antennas count as one in the floor plan."""
SHARED_BIAS_SIGMA = 0.2
"""Metres of bias that all antennas may have in common: it comes from the tag's own delay."""
OWN_BIAS_SIGMA = 0.05
"""Metres by which one antenna's bias may differ from the others'."""
_NOT_NEGATIVE = (
    *("sigma", "process_noise", "vertical_share", "max_age"),
    *("start_lead", "constant_q", "constant_r"),
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A tracker's model, in SI units. The defaults suit a walking tag and real UWB radios."""

    sigma: float = 0.15
    """Standard deviation of a range."""
    process_noise: float = 0.3
    """Spectral density of the white noise that drives the highest derivative of the motion."""
    motion: Motion = "constant_velocity"
    tag_height: float = 0.0
    reject_outliers: bool = True
    estimate_bias: bool = False
    """Whether the EKF, UKF and IMM also estimate a constant bias for each antenna."""
    max_age: float = 0.0
    """Seconds for which a range still counts towards a fix. With 0 it is learnt on the way."""
    near: tuple[float, ...] | None = None
    """A point on the tag's side of antennas that stand in line. With no z, it lies below them."""
    particles: int = 1000
    seed: int = 0
    start: ArrayLike | None = None
    """The first state (x, y, vx, vy, …). Without it, a tracker starts from the first fix."""
    start_covariance: ArrayLike | None = None
    """P0, as a matrix or a scalar times I. It applies to a start from the first fix too."""
    start_lead: float = 0.0
    """Seconds from `start` to the first ranges."""
    constant_q: float | None = None
    """The Kalman filter adds this times I at each step, in place of `process_noise`."""
    constant_r: float | None = None
    """The Kalman filter takes this times I as R, in place of each fix's covariance."""
    outlier_share: float = 0.0
    """The share of ranges that are too long, if it is known. Else it is learnt on the way."""
    outlier_mean: float = 1.0
    """The metres by which those are too long, on average."""
    walls: ArrayLike | None = None
    """Rows of x₁, y₁, x₂, y₂ and the metres that the wall adds to a range; inf if it blocks."""
    dimension: int = 2
    """With 3 the tag's height is estimated too, and `tag_height` is not used."""
    vertical_share: float = 0.1
    """The process noise of the height, as a share of the others'."""

    def __post_init__(self) -> None:
        if self.motion not in MOTION_ORDERS:
            raise ValueError(f"motion must be one of {', '.join(MOTION_ORDERS)}")
        if not (0 <= self.outlier_share < 1 and 0 < self.outlier_mean < math.inf):
            raise ValueError("outlier_share must be from 0 to under 1, and outlier_mean above 0")
        if self.dimension not in (2, 3):
            raise ValueError("dimension must be 2 or 3")
        if not math.isfinite(self.tag_height):
            raise ValueError("tag_height must be finite")
        if self.start_covariance is not None:
            variances = np.diag(np.atleast_2d(np.asarray(self.start_covariance, dtype=float)))
            if not np.all((variances >= 0) & (variances < math.inf)):
                raise ValueError("start_covariance must have finite variances, none negative")
        if not 1 <= self.particles <= MAX_PARTICLES:
            raise ValueError(f"particles must be from 1 to {MAX_PARTICLES}")
        for name in _NOT_NEGATIVE:
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise ValueError(f"{name} must be finite and not negative")

    @property
    def order(self) -> int:
        """How many derivatives the state holds on each axis, the position included."""
        return MOTION_ORDERS[self.motion]
