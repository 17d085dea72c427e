"""Array types, and the one broadcasting idiom that the package leans on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# numpy's stubs cannot tell that `any(axis=...)` gives an array, so flags are left unchecked.
Flags = Any


def down(vector: NDArray[Any], like: NDArray[Any]) -> NDArray[Any]:
    """Shape `vector` to run down the first axis of `like`."""
    return vector.reshape(-1, *[1] * (like.ndim - 1))
