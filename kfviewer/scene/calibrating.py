"""The part of a scenario that says how real ranges are corrected."""

from pydantic import Field

from kfviewer import limits
from kfviewer.scene.base import Height, Part


class TagValues(Part):
    name: str = Field(max_length=100, coerce_numbers_to_str=True)
    offset: float | None = Field(default=None, ge=-1e4, le=1e4)
    height: Height | None = None


class StuckSpan(Part):
    """A time in which an antenna repeated one value. Those ranges are left out."""

    antenna: str = Field(max_length=100, coerce_numbers_to_str=True)
    metres: float
    start: float
    end: float
    tag: str = Field(default="", max_length=100, coerce_numbers_to_str=True)


class ObstructionValues(Part):
    """How links are obstructed for seconds at a time. With a share of 0 it is not allowed for."""

    share: float = Field(default=0.0, ge=0, le=0.95)
    excess: float = Field(default=0.7, ge=0.001, le=1e6)
    noise: float = Field(default=0.1, ge=0.001, le=1e6)
    multipath: float = Field(default=0.03, ge=0, le=1e6)
    scatter: float = Field(default=0.02, ge=0, le=1e6)
    process_noise: float = Field(default=1.0, ge=0, le=1e6)
    outlier_share: float = Field(default=0.02, ge=0, le=0.95)


class Calibrating(Part):
    """How real ranges are corrected. A value that is left out is learnt from them."""

    enabled: bool = True
    offset: float | None = Field(default=None, ge=-1e4, le=1e4)
    scale: float | None = Field(default=None, gt=-1, le=1e4)
    """0.07 for ranges that are 7 % long."""
    outlier_share: float | None = Field(default=None, ge=0, le=0.95)
    outlier_mean: float | None = Field(default=None, ge=0.001, le=1000)
    lasting_error: float | None = Field(default=None, ge=0, le=1e6)
    """The standard deviation of each link's errors that last. It widens the ellipses."""
    obstruction: ObstructionValues | None = None
    keeps_height: bool = False
    """Whether a tag height of 0 is meant. Any other always is."""
    tags: tuple[TagValues, ...] = Field(default=(), max_length=limits.MAX_TAGS)
    """Each of several tags' own values, where none is given for all."""
    stuck: tuple[StuckSpan, ...] = Field(default=(), max_length=limits.MAX_STUCK_SPANS)
    align: bool = False
    """Whether the truth is laid on the track, in space and time."""
