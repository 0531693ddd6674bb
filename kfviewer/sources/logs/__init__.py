"""Log files: tables of ranges, what devices print, and the antenna and truth tables beside them."""

from kfviewer.sources.logs.limits import MAX_ANTENNAS, MAX_LOG_BYTES, MAX_RANGES
from kfviewer.sources.logs.log import Log, Preview
from kfviewer.sources.logs.names import antenna_key
from kfviewer.sources.logs.position_tables import read_antennas, read_truth
from kfviewer.sources.logs.reader import preview_log, read_log

__all__ = [
    "MAX_ANTENNAS",
    "MAX_LOG_BYTES",
    "MAX_RANGES",
    "Log",
    "Preview",
    "antenna_key",
    "preview_log",
    "read_antennas",
    "read_log",
    "read_truth",
]
