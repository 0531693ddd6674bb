"""Log files: tables of ranges, what devices print, and the antenna and truth tables beside them."""

from kfviewer.sources.logs.log import Log, Preview
from kfviewer.sources.logs.names import antenna_key
from kfviewer.sources.logs.positions.position_tables import kind_of_table, read_antennas, read_truth
from kfviewer.sources.logs.reader import preview_log, read_log

__all__ = [
    "Log",
    "Preview",
    "antenna_key",
    "kind_of_table",
    "preview_log",
    "read_antennas",
    "read_log",
    "read_truth",
]
