"""The array types."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def plain_array(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """The values as a contiguous, aligned and writeable array, copied only if need be.

    To numba any other array is another type, for which it would compile each loop again.
    """
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.behaved else array.copy()
