"""What is assumed of links that are obstructed for seconds at a time."""

from typing import NamedTuple


class Obstruction(NamedTuple):
    """The model of `filters/excess.py`. Lengths are in metres."""

    share: float = 0.0
    """The share of the time for which a link is obstructed. With 0, none ever is."""
    excess: float = 0.7
    """By how much its ranges are then too long, on average."""
    noise: float = 0.1
    """The standard deviation of the part of a range's error that is new with each range."""
    multipath: float = 0.03
    """That of the part which changes slowly, on a link that is clear."""
    scatter: float = 0.02
    """That of the noise which an obstructed link has beyond a clear one's."""
    process_noise: float = 1.0
    """In m²/s³. It is the tag's real one, whatever the trackers are set to."""
    outlier_share: float = 0.02
    """The share of the ranges that are too long just once."""
