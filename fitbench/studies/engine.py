"""One study from start to finish: prepare, fit, examine."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitbench.core.arrays import Array, plain
from fitbench.core.errors import InputError
from fitbench.core.libraries import library_versions
from fitbench.data.points import per_point
from fitbench.evaluation import surface
from fitbench.evaluation.evaluator import NOT_POINTWISE
from fitbench.inference import identifiability, statistics
from fitbench.inference.bootstrap import bootstrap
from fitbench.inference.covariance import Covariance, estimate_covariance
from fitbench.inference.mcmc import require_emcee, sample_posterior
from fitbench.inference.profile import profile
from fitbench.inference.propagation import covariance_record
from fitbench.inference.statistics import Deviations
from fitbench.results import ranges
from fitbench.results.fit import Fit
from fitbench.results.record import FORMAT, Record
from fitbench.results.scope import Scope
from fitbench.search.starts import Found, search, summarise_starts
from fitbench.studies import fingerprints, tabulation, validation
from fitbench.studies.judgement import cautions
from fitbench.studies.judgement.diagnosis import diagnose, with_probable_cause
from fitbench.studies.judgement.verdict import judge, over_tolerance
from fitbench.studies.planning import plan_for
from fitbench.studies.problem import Problem
from fitbench.studies.study import Study, inherited_values, seen_in_files
from fitbench.tasks.runner import Runner, single_threaded


def run_study(study: Study, runner: Runner) -> Fit:
    stages = [run_study(each, runner).record if isinstance(each, Study) else each for each in study.earlier]
    inherited, warnings = inherited_values(study, stages)
    with single_threaded():
        with with_probable_cause(study.datasets):
            problem = Problem(study, inherited)
            plan = plan_for(problem)
        # What can be refused is refused before any time is spent on fitting.
        folds, sources = _check_requests(problem)
        found = search(plan, runner)
        if found.best.cost == np.inf:
            with np.errstate(all="ignore"), with_probable_cause(study.datasets):
                undefined = ~np.isfinite(plan.objective.residuals(problem.start) ** 2)
                raise problem.evaluator.undefined(problem.coefficients.start_values(), undefined)
        record, columns, doubts = _examine(problem, found, sources, runner)
        prints, earlier = fingerprints.fingerprints(problem), fingerprints.inherited(stages)
        seen = np.isin(prints, earlier) | seen_in_files(study, stages)
        if folds and study.config.validation:
            numbers, names = folds
            record["validation"], columns["validation_deviation_percent"] = validation.cross_validate(
                problem, plan, study.config.validation.method, numbers, names, seen, runner
            )
            record["warnings"] += record["validation"].pop("warnings")
    warnings += [text for dataset in study.datasets for text in dataset.warnings]
    warnings += cautions.about_predictions(problem, record, seen) + cautions.about_copies(problem, prints)
    record["warnings"] = list(dict.fromkeys(doubts + study.notices + warnings + record["warnings"]))
    record["config"] = study.resolved_config(inherited)
    record["stages"] = [
        {key: stage[key] for key in ("title", "converged", "statistics", "datasets")}
        for stage in stages
        if "datasets" in stage
    ]
    record["fitted_points"] = fingerprints.as_text(earlier, prints[problem.is_fitted & bool(len(problem.start))])
    record |= judge(record)
    return Fit(plain(record), columns, study.model)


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


def _examine(
    problem: Problem, found: Found, sources: Any, runner: Runner
) -> tuple[Record, dict[str, Array], list[str]]:
    """The record, the per-point columns, and the doubts about the data that head the warnings."""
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
        identifiability.diagnose(names, objective, best.x, covariance, running, used_singly=physical) if names else []
    )
    deviations, density = problem.deviations(calculated), surface.model_density(problem.everywhere, values)
    columns = tabulation.point_columns(problem, deviations, density)
    inputs = ranges.inputs_of(study.model, problem.points, density)
    is_pointwise = problem.everywhere.is_pointwise(values, calculated)
    record: Record = {
        "format": FORMAT,
        "title": study.config.title or study.model.label,
        "model": tabulation.model_record(study.model, study.datasets) | {"pointwise": is_pointwise},
        "converged": best.verified and not running.any(),
        "usable": None,
        "summary": [],
        "warnings": [finding.message for finding in findings] + cautions.about_the_model(problem, values, calculated),
        "coefficients": tabulation.coefficient_records(problem, objective, best.x, residuals, covariance),
        **tabulation.statistics_records(problem, deviations, objective, residuals),
        "fluids": tabulation.fluid_records(problem, deviations, inputs),
        "tolerance_percent": problem.options.tolerance_percent if problem.is_judged_in_percent else None,
        "ranges": ranges.spans(inputs, problem.is_fitted),
        "conditions": tabulation.conditions_record(problem, density),
        "identifiability": [vars(finding) for finding in findings],
        "surface": surface.check_surface(problem.evaluator, values) if names else [],
        "covariance": covariance_record(names, covariance),
        **tabulation.unusual_point_records(problem, objective, residuals, covariance, columns),
        "solver": _solver_record(found, residuals, problem.sources()),
        "starts": summarise_starts(found.starts, names, objective) if len(found.starts) > 1 else None,
        "uncertainty": _uncertainty(problem, found, covariance, sources, runner),
        "validation": None,
        "seed": problem.options.seed,
        "versions": library_versions(),
    }
    parts = [each for each in record["uncertainty"].values() if isinstance(each, dict)]
    record["warnings"] += record["surface"] + [text for part in parts for text in part.pop("warnings", ())]
    record["warnings"] += cautions.about_the_errors(problem, objective, best.x, residuals, covariance) if names else []
    record["warnings"] += [] if is_pointwise else [NOT_POINTWISE]
    _add_held_out_within_range(record, problem, deviations, inputs)
    doubts = diagnose(problem, found, deviations, density, is_poor=bool(over_tolerance(record)))
    record["diagnosis"] = [
        {"cause": each.cause, "message": each.message, "decisive": each.spoils is not None}
        for each in doubts
        if each.cause != "other"
    ]
    return record, columns, [each.message for each in doubts]


def _add_held_out_within_range(
    record: Record, problem: Problem, deviations: Deviations, inputs: dict[str, Array]
) -> None:
    if problem.is_fitted.all():
        return
    conditions = ranges.conditions_of(problem.model, problem.state)
    outside = ranges.outside_fitted(Scope.of(record), inputs, conditions, problem.fluid_names)
    within = ~np.any([problem.is_fitted, *outside.values()], axis=0)
    owner = per_point(problem.study.datasets, np.arange(len(record["datasets"])))
    for index, dataset in enumerate(record["datasets"]):
        if dataset["held_out"]:
            rows = within & (owner == index)
            dataset["aad_percent_within_range"] = deviations.summary(rows)["aad_percent"] if rows.any() else np.nan


def _solver_record(found: Found, residuals: Array, sources: Array) -> dict[str, Any]:
    objective = found.objective
    is_scatter = not statistics.is_rounding_noise(objective, residuals)
    return {
        "cost": found.best.cost,
        "evaluations": found.evaluations,
        "optimum_verified": found.best.verified,
        "at_evaluation_limit": found.best.at_evaluation_limit,
        "other_starts": found.other_starts,
        "from_other_start": found.rescued,
        "derivatives": "exact" if objective.program.exact else "central differences",
        "loss_scale": objective.loss_scale if objective.loss not in ("squares", "aad") else None,
        "noise": objective.priors.noise if objective.priors else objective.stated_noise,
        "serial_correlation": statistics.serial_correlation(residuals) if is_scatter and len(residuals) >= 30 else None,
        "sources_differ": is_scatter and statistics.groups_differ(residuals, sources),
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
            results[key] = bootstrap(objective, best.x, covariance, names, groups, count, seed, options.level, runner)
    if options.mcmc:
        results["mcmc"] = sample_posterior(
            objective, best.x, covariance, names, options.mcmc, seed, options.level, runner
        )
    return results


def run_as_task(studies: list[Study], index: int) -> dict[str, Any]:
    """One of several studies, as JSON data; bad input is a result, so that the others go on."""
    try:
        return run_study(studies[index], Runner()).to_payload()
    except InputError as error:
        return {"error": str(error)}
