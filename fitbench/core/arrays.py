"""Array type aliases and small helpers."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A number, an array, or the stand-in that records operations for differentiation.
Value: TypeAlias = Any


def thinned(items: Array, most: int) -> Array:
    """Every n-th item, for the smallest n that leaves no more than `most`."""
    return items[:: max(1, math.ceil(len(items) / most))]


def spread_indices(count: int, most: int) -> Array:
    """Up to `most` evenly spread positions among `count`, both ends included."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)) if count else np.arange(0)


def plain(value: Any) -> Any:
    """Convert nested NumPy data to what strict JSON holds: infinities and NaN become None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value
