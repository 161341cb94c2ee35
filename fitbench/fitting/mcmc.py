"""Markov-chain Monte Carlo with emcee: flat priors within the bounds, plus any normal priors."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.core.errors import InputError
from fitbench.fitting.bootstrap import summarise_samples
from fitbench.fitting.covariance import Covariance
from fitbench.fitting.objective import Objective
from fitbench.fitting.tasks import Runner

_ENSEMBLES = 2
_KEPT_STEPS = 250
# emcee's own advice on the length of a chain, in autocorrelation times.
_TIMES_NEEDED = 50


def require_emcee() -> None:
    try:
        import emcee  # noqa: F401
    except ImportError:
        raise InputError("`mcmc` needs emcee: install fitbench with its `mcmc` extra") from None


def sample_posterior(
    objective: Objective,
    optimum: Array,
    covariance: Covariance,
    names: list[str],
    steps: int,
    seed: int,
    level: float,
    runner: Runner,
) -> dict[str, Any]:
    usable = covariance.usable
    if covariance.undetermined.any() or not (covariance.stderr[usable] > 0).all() or not usable.any():
        return {
            "intervals": {},
            "warnings": ["MCMC was skipped: it needs scatter in the data and every coefficient determined"],
        }
    variance = float(np.median(np.diag(covariance.matrix)[usable] / np.diag(covariance.inverse_curvature)[usable]))
    spread = covariance.matrix + np.diag(np.where(usable, 0, (1e-3 * objective.scale) ** 2))
    shared = (objective, optimum, spread, variance, max(steps, 10), seed)
    chains = runner.map("MCMC", _run_ensemble, shared, range(_ENSEMBLES))
    samples, time = np.vstack([chain["samples"] for chain in chains]), max(chain["time"] for chain in chains)
    warnings = []
    if not steps / 2 >= _TIMES_NEEDED * time:
        warnings.append(
            "MCMC: the chains are too short to trust; use at least "
            f"{2 * _TIMES_NEEDED * np.nan_to_num(time, nan=steps):.0f} steps"
        )
    if covariance.method not in ("classical", "posterior") or objective.loss != "squares":
        warnings.append(
            "MCMC: unequal weights or a robust loss are not a likelihood, so its intervals are not valid; "
            "use the bootstrap"
        )
    return summarise_samples(samples, names, (1 - level) / 2) | {
        "count": steps,
        "autocorrelation_time": time,
        "warnings": warnings,
    }


def _run_ensemble(shared: tuple[Objective, Array, Array, float, int, int], number: int) -> dict[str, Any]:
    import emcee

    objective, optimum, spread, variance, steps, seed = shared
    random, sizes = np.random.default_rng([seed, number]), np.sqrt(np.diag(spread))

    def log_probability(z: Array) -> float:
        x = optimum + z * sizes
        return -np.inf if objective.is_outside(x) else -objective.cost(x) / (2 * variance)

    walkers = max(16, 4 * len(optimum))
    ball = 0.1 * random.multivariate_normal(
        np.zeros(len(optimum)), spread / np.outer(sizes, sizes), walkers, check_valid="ignore"
    )
    outside = (optimum + ball * sizes < objective.lower) | (optimum + ball * sizes > objective.upper)
    sampler = emcee.EnsembleSampler(walkers, len(optimum), log_probability, moves=emcee.moves.DEMove())
    start = emcee.State(
        np.where(outside, -ball, ball), random_state=np.random.RandomState(random.integers(2**32)).get_state()
    )
    with np.errstate(all="ignore"):
        sampler.run_mcmc(start, steps, skip_initial_state_check=True)
        time = float(np.max(sampler.get_autocorr_time(discard=steps // 2, tol=0)))
    kept = sampler.get_chain(discard=steps // 2, thin=max(1, steps // 2 // _KEPT_STEPS), flat=True)
    return {"samples": (optimum + kept * sizes).tolist(), "time": time}
