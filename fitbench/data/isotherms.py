"""Grouping points by temperature."""

import numpy as np

from fitbench.core.arrays import Array


def isotherms(T: Array, width: float) -> Array:
    """Number each point's isotherm. One ends at a gap wider than `width`, or where it would span five times that."""
    levels, position = np.unique(T, return_inverse=True)
    numbers, first, number = np.zeros(len(levels), dtype=int), levels[0], 0
    for i, (below, level) in enumerate(zip(levels[:-1].tolist(), levels[1:].tolist(), strict=True), 1):
        if level - below >= width or level - first > 5 * width:
            first, number = level, number + 1
        numbers[i] = number
    return numbers[position]
