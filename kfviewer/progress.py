"""How long jobs report progress and are cancelled."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the share done, 0 to 1. It raises `Cancelled` to stop the job."""


class Cancelled(Exception):
    """The job's result is no longer wanted."""


def silent(share: float) -> None:
    """The progress callback of a job that nobody watches."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Report a sub-job as the stretch from `start` to `end` of the whole."""
    return lambda share: progress(start + share * (end - start))
