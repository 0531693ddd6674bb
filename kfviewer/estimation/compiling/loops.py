"""When a loop runs as machine code, and when as the Python that it is written in."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from kfviewer.estimation.compiling.folder import is_cached

if TYPE_CHECKING:
    from kfviewer.estimation.compiling.machine_code import CompiledLoop

PARTS: dict[Callable[..., Any], bool] = {}
"""The functions that loops call, and whether each is inlined."""
_SMALL = 20_000
"""The longest array of a job that Python gets through in about a second."""
_hurries: list[tuple[Callable[[], None], float]] = []
_making = threading.Lock()


@contextmanager
def without_waiting(on_miss: Callable[[], None], patience: float) -> Iterator[None]:
    """Small jobs run as Python until there is machine code, which `on_miss` may see to.

    A loop that has so run for `patience` seconds in all is compiled on the spot.
    """
    _hurries.append((on_miss, patience))
    try:
        yield
    finally:
        _hurries.pop()


class Loop:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._seconds = function, 0.0
        self._compiled: CompiledLoop | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is not None:
            return self._compiled(*arguments)
        if _hurries and not is_cached(self.function):
            on_miss, patience = _hurries[-1]
            on_miss()
            arrays = list(_arrays_in(arguments))
            if self._seconds < patience and all(max(a.shape) <= _SMALL for a in arrays):
                before = [(array, array.copy()) for array in arrays if array.flags.writeable]
                try:
                    return self.as_python(*arguments)
                except (ArithmeticError, ValueError):  # where machine code goes on with NaN
                    for array, values in before:
                        array[...] = values
        return self._made()(*arguments)

    def as_python(self, *arguments: Any) -> Any:
        begun = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.function(*arguments)
        self._seconds += time.thread_time() - begun
        return result

    def _made(self) -> Callable[..., Any]:
        with _making:
            from kfviewer.estimation.compiling.machine_code import CompiledLoop

            self._compiled = self._compiled or CompiledLoop(self.function, PARTS)
            return self._compiled


class Call:
    """A loop with its arguments, to be run again and again as their contents change.

    numba takes longer to look at the arguments' types than a short loop takes to run. They cannot
    change here, so from the second call on it is not asked.
    """

    def __init__(self, loop: Callable[..., Any], *arguments: Any) -> None:
        self._loop, self._arguments, self._has_run = loop, arguments, False

    def __call__(self) -> None:
        if self._has_run and isinstance(loop := self._loop, Loop) and loop._compiled:
            self._loop = loop._compiled.code_for(self._arguments)
        self._loop(*self._arguments)
        self._has_run = True


def _arrays_in(value: object) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for part in value:
            yield from _arrays_in(part)
    elif isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, np.void):  # a record, which is a view of its array
        yield np.asarray(value.base)
