"""One study from start to finish: prepare, fit, examine."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitbench.core.arrays import Array, plain, thinned
from fitbench.core.errors import InputError, counted, listing
from fitbench.data import checks
from fitbench.data.points import Dataset
from fitbench.fitting import identifiability, statistics, surface, tabulation, validation
from fitbench.fitting.bootstrap import bootstrap
from fitbench.fitting.covariance import Covariance, estimate_covariance
from fitbench.fitting.journal import library_versions
from fitbench.fitting.mcmc import require_emcee, sample_posterior
from fitbench.fitting.problem import Problem
from fitbench.fitting.profile import profile
from fitbench.fitting.propagation import covariance_record
from fitbench.fitting.record import FORMAT, Record
from fitbench.fitting.result import FitResult, to_payload
from fitbench.fitting.search import Found, search, summarise_starts
from fitbench.fitting.study import Study, inherited_values
from fitbench.fitting.tasks import Runner, single_threaded
from fitbench.fitting.verdict import judge
from fitbench.models import states
from fitbench.models.estimate import quick_estimate

_POINTS_FOR_A_UNIT_CHECK = 200
_FAR_FROM_PUBLISHED = 100


def run_study(study: Study, runner: Runner) -> FitResult:
    stages = [run_study(each, runner).to_dict() if isinstance(each, Study) else each for each in study.earlier]
    inherited, warnings = inherited_values(study, stages)
    with single_threaded():
        problem = Problem(study, inherited)
        # What can be refused is refused before any time is spent on fitting.
        folds, sources = _check_requests(problem)
        warnings += [text for dataset in study.datasets for text in _data_warnings(dataset, problem)]
        found = search(problem, runner)
        record, columns = _examine(problem, found, folds, sources, runner)
    record["warnings"] = list(dict.fromkeys(study.notices + warnings + record["warnings"]))
    record["config"] = study.resolved_config(inherited)
    record["stages"] = [
        {key: stage[key] for key in ("title", "converged", "statistics", "datasets")}
        for stage in stages
        if "datasets" in stage
    ]
    record |= judge(record)
    return FitResult(plain(record), columns, study.model)


def _check_requests(problem: Problem) -> tuple[Any, Any]:
    """The folds of a validation and the groups of a bootstrap by source, where they are asked for."""
    config, origin = problem.study.config, problem.study.origin
    folds = sources = None
    if config.validation:
        with origin.at("validation"):
            folds = validation.folds(problem, config.validation)
    with origin.at("uncertainty"):
        if config.uncertainty.mcmc:
            require_emcee()
        if config.uncertainty.source_bootstrap:
            sources = np.unique(problem.sources(), return_inverse=True)[1]
            if not sources.any():
                raise InputError("source_bootstrap needs several datasets, or a `source` column")
    return folds, sources


def _data_warnings(dataset: Dataset, problem: Problem) -> list[str]:
    """The checks of `fitbench data check` that cost next to nothing."""
    points, warnings = dataset.points, list(dataset.warnings)
    if dataset.kind != "measured" or not problem.model.needs.physical:
        return warnings
    if "checks" not in points.cache:
        points.cache["checks"] = checks.duplicates(points)
        if "eta" in points.columns:
            sample = points.take(thinned(np.arange(len(points)), _POINTS_FOR_A_UNIT_CHECK))
            points.cache["checks"] += checks.unit_slip(sample, quick_estimate(sample), "a friction-theory estimate")
    return warnings + points.cache["checks"]


def _examine(
    problem: Problem, found: Found, folds: Any, sources: Any, runner: Runner
) -> tuple[Record, dict[str, Array]]:
    study, objective, best = problem.study, found.objective, found.best
    names, values = [entry.name for entry in problem.coefficients.free], problem.coefficients.values(best.x)
    calculated = problem.everywhere.predict(values)
    with np.errstate(all="ignore"):
        residuals = objective.residuals(best.x)
    covariance = estimate_covariance(objective, best.x)
    running = identifiability.running_away(objective, best, problem.start, covariance)
    covariance = replace(covariance, no_effect=covariance.no_effect | running) if running.any() else covariance
    physical = study.model.needs.physical
    findings = (
        identifiability.diagnose(names, objective, best.x, covariance, running, physical=physical) if names else []
    )
    columns = tabulation.point_columns(problem, calculated, surface.model_density(problem.everywhere, values))
    record: Record = {
        "format": FORMAT,
        "title": study.config.title or study.model.label,
        "model": tabulation.model_record(study.model, study.datasets),
        "converged": best.verified and not running.any(),
        "usable": None,
        "summary": [],
        "warnings": [finding.message for finding in findings] + _model_warnings(problem, values, calculated),
        "coefficients": tabulation.coefficient_records(problem, objective, best.x, residuals, covariance),
        **tabulation.statistics_records(problem, calculated, objective, residuals),
        "ranges": tabulation.fitted_ranges(problem, columns),
        "identifiability": [vars(finding) for finding in findings],
        "surface": surface.check_surface(problem.evaluator, values) if names else [],
        "covariance": covariance_record(names, covariance),
        **tabulation.unusual_point_records(problem, objective, residuals, covariance, columns),
        "solver": _solver_record(found, residuals),
        "starts": summarise_starts(found.starts, names, objective) if len(found.starts) > 1 else None,
        "uncertainty": _uncertainty(problem, found, covariance, sources, runner),
        "validation": None,
        "seed": problem.options.seed,
        "versions": library_versions(),
    }
    if folds and study.config.validation:
        method = study.config.validation.method
        record["validation"], predicted = validation.cross_validate(
            objective, best.x, method, folds[0], folds[1], runner
        )
        columns["validation_deviation_percent"] = np.full(len(calculated), np.nan)
        columns["validation_deviation_percent"][problem.is_fitted] = statistics.deviations_percent(
            predicted, objective.observed
        )
    parts = [record["validation"] or {}, *(each for each in record["uncertainty"].values() if isinstance(each, dict))]
    record["warnings"] += record["surface"] + [text for part in parts for text in part.pop("warnings", ())]
    return record, columns


def _model_warnings(problem: Problem, values: dict[str, Any], calculated: Array) -> list[str]:
    model, evaluator = problem.model, problem.everywhere
    warnings = evaluator.cautions(values)
    if model.needs.physical:
        warnings += states.state_warnings(evaluator.points_with_kij(values), model.eos)
    if (undefined := ~np.isfinite(calculated)).any():
        warnings.append(
            f"undefined at {counted(int(undefined.sum()), 'held-out point')}: {problem.points.describe(undefined)}"
        )
    if model.target_label == "viscosity" and (negative := calculated <= 0).any():
        warnings.append(f"the model's viscosity is not positive at {problem.points.describe(negative)}")
    ratios = {e.name: abs(values[e.name] / e.published) for e in problem.coefficients.free if e.published}
    if far := [name for name, ratio in ratios.items() if ratio > _FAR_FROM_PUBLISHED]:
        warnings.append(
            f"over {_FAR_FROM_PUBLISHED} times the published value, so unlikely to keep its meaning: {listing(far)}"
        )
    if not np.isfinite(problem.at_start[problem.is_fitted]).all():
        warnings.append("the model is undefined at the starting values, so the fit began from a point near them")
    return warnings


def _solver_record(found: Found, residuals: Array) -> dict[str, Any]:
    objective = found.objective
    is_scatter = len(residuals) >= 30 and not statistics.is_rounding_noise(objective, residuals)
    return {
        "cost": found.best.cost,
        "evaluations": found.evaluations,
        "optimum_verified": found.best.verified,
        "at_evaluation_limit": found.best.at_evaluation_limit,
        "derivatives": "exact" if objective.program.exact else "central differences",
        "loss_scale": objective.loss_scale if objective.loss not in ("squares", "aad") else None,
        "noise": objective.priors.noise if objective.priors else None,
        "serial_correlation": statistics.serial_correlation(residuals) if is_scatter else None,
    }


def _uncertainty(
    problem: Problem, found: Found, covariance: Covariance, sources: Any, runner: Runner
) -> dict[str, Any]:
    options, seed, objective, best = problem.study.config.uncertainty, problem.options.seed, found.objective, found.best
    names = [entry.name for entry in problem.coefficients.free]
    half_widths = covariance.quantile(options.level) * covariance.stderr
    intervals = dict(zip(names, np.column_stack([best.x - half_widths, best.x + half_widths]), strict=True))
    results: dict[str, Any] = {"level": options.level, "covariance": {"intervals": intervals}}
    if not names:
        return results
    if options.profile:
        results["profile"] = profile(objective, best, covariance, names, options.level, runner)
    for key, groups in (("bootstrap", np.arange(len(objective.observed))), ("source_bootstrap", sources)):
        if count := getattr(options, key):
            results[key] = bootstrap(objective, best.x, names, groups, count, seed, options.level, runner)
            # Refits never move what the data do not fix, which would look like certainty.
            for name in np.array(names)[covariance.undetermined]:
                results[key]["intervals"][name], results[key]["stderr"][name] = [None, None], None
    if options.mcmc:
        results["mcmc"] = sample_posterior(
            objective, best.x, covariance, names, options.mcmc, seed, options.level, runner
        )
    return results


def run_as_task(studies: list[Study], index: int) -> dict[str, Any]:
    """One of several studies, as JSON data; bad input is a result, so that the others go on."""
    try:
        return to_payload(run_study(studies[index], Runner()))
    except InputError as error:
        return {"error": str(error)}
