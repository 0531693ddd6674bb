"""The sizes beyond which an input is refused."""

from kfviewer.errors import InputError
from kfviewer.files import MEGABYTE
from kfviewer.limits import MAX_ANTENNAS

# A day of 8 antennas at 10 Hz is 6.9 million ranges, or 550 MB of the wordiest stamped lines.
MAX_LOG_BYTES = 1000 * MEGABYTE
MAX_RANGES = 20_000_000
MAX_COLUMNS = 1000
MAX_WORKBOOK_BYTES = 400 * MEGABYTE
MAX_WORKBOOK_CELLS = 12_000_000
# Larger lengths and times are damage, and their squares would overflow in a filter.
MAX_METRES = 1e9
MAX_SECONDS = 1e11


def check_range_count(count: int) -> None:
    if count > MAX_RANGES:
        raise InputError(f"the log is longer than the limit of {MAX_RANGES:,} ranges.")


def check_antenna_count(count: int) -> None:
    if count > MAX_ANTENNAS:
        raise InputError(f"it names more antennas than the limit of {MAX_ANTENNAS}.")
