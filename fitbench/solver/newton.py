"""A few Gauss-Newton steps from a start that is already close: the quick path of the many refits behind an interval."""

import numpy as np
from scipy.linalg import lapack

from fitbench.core.arrays import Array
from fitbench.solver.objective import Objective

_MOST_STEPS = 20
# The normal equations square the condition number, so they are used only while it is moderate.
_LEAST_PIVOT = 1e-5


def close_in(objective: Objective, start: Array, accepted_offset: float) -> tuple[Array, float, int] | None:
    """The optimum, its cost and the evaluations used; None unless it passes the same test as any other optimum."""
    x, first_cost = start, np.inf
    for step in range(_MOST_STEPS):
        terms = objective.terms(x)
        cost = float(terms @ terms)
        first_cost = first_cost if step else cost
        if not cost < 100 * first_cost:
            return None
        jacobian = objective.jacobian(x)
        normal, gradient = jacobian @ jacobian.T, jacobian @ terms
        factor, move, failed = lapack.dposv(normal, gradient)
        if failed or not (factor.diagonal() ** 2 > _LEAST_PIVOT**2 * normal.diagonal()).all():
            return None
        if gradient @ move <= accepted_offset**2 * cost:
            return (x, cost, step + 1) if cost <= first_cost else None
        x = x - move
        if objective.is_outside(x):
            return None
    return None
