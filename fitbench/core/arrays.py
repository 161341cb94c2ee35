"""Array type aliases and small helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A number, an array, or the stand-in that records operations for differentiation.
Value: TypeAlias = Any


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
