"""Array types and the few array helpers that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def runs(mask: Mask) -> Ints:
    """Start and stop (exclusive) of each run of True.

    >>> runs(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    padded = np.concatenate(([False], mask, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def kernel_array(values: Any) -> Floats:
    """Contiguous, writable float64: numba compiles a kernel anew for every other kind of array."""
    return np.require(values, dtype=np.float64, requirements=["C", "W", "E"])
