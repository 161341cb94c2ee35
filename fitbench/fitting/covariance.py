"""Standard errors that allow for weights, robust losses, priors, bounds and what the data do not fix."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from fitbench.core.arrays import Array
from fitbench.fitting import losses
from fitbench.fitting.objective import Objective
from fitbench.fitting.optimum import column_norms, rank_tolerance, triangle

# A coefficient with less than this share in a direction that the data do not see is still determined.
_NULL_SHARE = 1e-4


@dataclass(frozen=True)
class Covariance:
    """`matrix` spans the directions that the data fix; it is meaningful for a coefficient only if `usable`."""

    matrix: Array
    method: str
    degrees_of_freedom: float
    at_bound: Array
    no_effect: Array
    # Rows of unit length, over the coefficients scaled by their effect: the directions that the data do not see.
    null_directions: Array
    # The inverse curvature of the cost, so that cost rises by d²/inverse_curvature[j, j] along a profile.
    inverse_curvature: Array
    norms: Array
    leverage: Array

    @property
    def undetermined(self) -> Array:
        return self.no_effect | (np.linalg.norm(self.null_directions, axis=0) > _NULL_SHARE)

    @property
    def usable(self) -> Array:
        return ~(self.undetermined | self.at_bound) & np.isfinite(np.diag(self.matrix))

    @property
    def stderr(self) -> Array:
        return np.where(self.usable, np.sqrt(np.abs(np.diag(self.matrix))), np.nan)

    @property
    def correlation(self) -> Array:
        """From the curvature where the residuals vanish, so that exact data still show it."""
        matrix = self.matrix if (np.diag(self.matrix)[self.usable] > 0).all() else self.inverse_curvature
        spread = np.where(self.usable, np.sqrt(np.abs(np.diag(matrix))), np.nan)
        return np.clip(matrix / np.outer(spread, spread), -1, 1)

    def quantile(self, level: float) -> float:
        return student_quantile(self.degrees_of_freedom, level)


def student_quantile(degrees_of_freedom: float, level: float) -> float:
    return float(stdtrit(degrees_of_freedom, 0.5 + level / 2)) if degrees_of_freedom > 0 else np.nan


def _pseudo_residuals(objective: Objective, residuals: Array, fitted: int) -> tuple[Array, float]:
    """Residuals for which least squares would have this loss's variance, and the loss's mean half-curvature."""
    if objective.loss == "squares":
        return residuals, 1.0
    if objective.loss == "aad":
        # The density of the residuals at zero, from Hall and Sheather's quantile spacing. The fit passes
        # through as many points as it has coefficients; those say nothing of the spread.
        spread = residuals[np.argsort(np.abs(residuals))[fitted:]]
        if len(spread) < 2:
            return np.full(len(residuals), np.nan), np.nan
        width = min(0.49, (1.5 * ndtri(0.975) ** 2 / (2 * np.pi * len(spread))) ** (1 / 3))
        sparsity = float(np.diff(np.quantile(spread, [0.5 - width, 0.5 + width]))[0]) / (2 * width)
        return np.full(len(residuals), sparsity / 2 * np.sqrt(len(spread) / len(residuals))), 1 / (sparsity or np.inf)
    slopes = losses.curvature(objective.loss, residuals, objective.loss_scale)
    mean = float(np.average(slopes, weights=objective.weights))
    if mean <= 0:
        return np.full(len(residuals), np.nan), np.nan
    huber_correction = 1 + fitted / len(residuals) * float(slopes.var()) / mean**2
    return residuals * losses.damping(objective.loss, residuals, objective.loss_scale) * huber_correction / mean, mean


def estimate_covariance(objective: Objective, x: Array) -> Covariance:
    with np.errstate(all="ignore"):
        return _estimate(objective, x)


def _estimate(objective: Objective, x: Array) -> Covariance:
    root_weights = np.sqrt(objective.weights)
    data, prior = objective.residual_jacobian(x, root_weights), objective.prior_jacobian()
    R = triangle(np.hstack([triangle(data).T, prior])) if len(x) else np.empty((0, 0))
    norms = column_norms(objective, x, R)
    at_bound, no_effect = (x <= objective.lower) | (x >= objective.upper), np.isinf(norms)
    live = ~(at_bound | no_effect)
    _, singular, directions = np.linalg.svd(R[:, live] / norms[live], full_matrices=False)
    seen = singular > rank_tolerance(objective) * singular.max(initial=0.0)
    embedded = np.zeros((len(singular), len(x)))
    embedded[:, live] = directions
    # root @ root.T is the pseudo-inverse of the weighted normal matrix.
    root = (embedded[seen] / norms).T / singular[seen]
    whitened = root.T @ data
    leverage = np.einsum("ij,ij->j", whitened, whitened)
    freedom = round(len(leverage) - float(leverage.sum()), 6) if objective.priors else len(leverage) - int(seen.sum())
    pseudo, half_curvature = _pseudo_residuals(objective, objective.residuals(x), int(seen.sum()))
    pseudo = pseudo * root_weights
    method = "classical" if objective.loss == "squares" else "sparsity" if objective.loss == "aad" else "huber"
    if np.ptp(objective.weights) > 0:
        # Valid whether the weights stand for importance or for inverse variances (MacKinnon and White's HC3).
        whitened *= pseudo / np.maximum(1 - leverage, 1e-3)
        middle, method = whitened @ whitened.T, "sandwich"
        if objective.priors:
            middle += objective.priors.noise**2 * (root.T @ prior) @ (root.T @ prior).T
        matrix = root @ middle @ root.T * (1.0 if freedom > 0 else np.nan)
    elif objective.priors:
        matrix, method = objective.priors.noise**2 * root @ root.T, "posterior"
    else:
        matrix = (pseudo @ pseudo / freedom if freedom > 0 else np.nan) * root @ root.T
    if objective.priors:
        # The priors count as observations.
        freedom = max(freedom, len(leverage) + prior.shape[1] - int(seen.sum()))
    inverse_curvature = root @ root.T / half_curvature if half_curvature else root @ root.T
    return Covariance(matrix, method, freedom, at_bound, no_effect, embedded[~seen], inverse_curvature, norms, leverage)
