"""From a study to the objective that the solver minimises."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from fitbench.core.arrays import Array, printed_step
from fitbench.core.errors import InputError, counted
from fitbench.data.points import ALIASES, Dataset, Points, join, per_point
from fitbench.evaluation.coefficients import CoefficientSet
from fitbench.evaluation.evaluator import Evaluator
from fitbench.inference.statistics import Deviations, deviations_percent
from fitbench.search.plan import NUDGE, Plan
from fitbench.solver.losses import TUNING
from fitbench.solver.objective import Objective, Priors
from fitbench.solver.program import Program, compile_program
from fitbench.studies.study import Study


class Problem:
    def __init__(self, study: Study, inherited: Mapping[str, float]) -> None:
        config, origin = study.config, study.origin
        self.study, self.model, self.options = study, study.model, config.fit
        self.points = join([dataset.points for dataset in study.datasets])
        self.coefficients = CoefficientSet(study.model, self.points, study.components)
        self.coefficients.inherit(inherited)
        self.coefficients.configure(config.coefficients, origin, inherited)
        self.coefficients.release(config.free, origin)
        self.coefficients.check(origin)
        self.datasets = self._datasets_to_fit()
        self.is_fitted = per_point(
            study.datasets, [any(each is own for own in self.datasets) for each in study.datasets]
        )
        self.fitted_points = self.points if self.is_fitted.all() else join([each.points for each in self.datasets])
        self._add_priors()
        self.everywhere = Evaluator(self.coefficients, self.points)
        scaled = self._add_scales() if self.options.source_scales else {}
        same = self.fitted_points is self.points and not scaled
        self.evaluator = self.everywhere if same else Evaluator(self.coefficients, self.fitted_points, scaled)
        self.observed = study.model.observed(self.points)
        self.start = self.coefficients.start
        self._check_size()
        self.objective = self._objective()
        self.plan = self._plan()

    def _datasets_to_fit(self) -> list[Dataset]:
        """If all are held out, and so nothing is fitted, the statistics are those of all."""
        fitted = [dataset for dataset in self.study.datasets if not dataset.held_out]
        if not fitted and self.coefficients.free:
            with self.study.origin.at("datasets"):
                raise InputError("every dataset is held out, so nothing can be fitted. Write `free: []` to predict.")
        return fitted or self.study.datasets

    def _check_size(self) -> None:
        unknowns = sum(entry.prior is None for entry in self.coefficients.free)
        if len(self.fitted_points) < unknowns:
            with self.study.origin.at("free"):
                raise InputError(
                    f"{counted(len(self.fitted_points), 'point')} cannot fix {unknowns} free coefficients. Add data, "
                    "free fewer coefficients, or give them priors (`fit: {prior: 0.1}`)."
                )

    def _add_priors(self) -> None:
        for entry in self.coefficients.free if self.options.prior else ():
            centre = entry.value if entry.published is None else entry.published
            if entry.prior is None:
                if not centre:
                    with self.study.origin.at("fit", "prior"):
                        raise InputError(
                            f"{entry.name} is zero, so a relative prior has no width. Give it its own `prior`."
                        )
                entry.prior = (centre, abs(centre) * (self.options.prior or 0))

    def _add_scales(self) -> dict[str, Array]:
        masks = {}
        for dataset in self.datasets:
            entry = self.coefficients.add(f"scale.{dataset.name}", 1.0)
            entry.free, entry.prior = True, (1.0, self._stated_uncertainty(dataset))
            masks[entry.name] = per_point(self.datasets, [float(each is dataset) for each in self.datasets])
        return masks

    def _stated_uncertainty(self, dataset: Dataset) -> float:
        if dataset.uncertainty_percent:
            return dataset.uncertainty_percent / 100
        relative = self.model.observed_uncertainty(dataset.points) / self.model.observed_size(dataset.points)
        if not (relative > 0).any():
            with self.study.origin.at("fit", "source_scales"):
                raise InputError(
                    f"a scale factor needs the uncertainty of {dataset.name}. Give it `uncertainty_percent`."
                )
        return float(np.median(relative[relative > 0]))

    def _require(self, good: Array, complaint: str) -> None:
        if not good.all():
            with self.study.origin.at("fit", "residual"):
                raise InputError(f"{complaint}: {self.fitted_points.describe(~good)}")

    def _own_uncertainty(self) -> Array:
        percent = per_point(self.datasets, [dataset.uncertainty_percent or np.nan for dataset in self.datasets])
        u = self.model.observed_uncertainty(self.fitted_points)
        u = np.where(np.isnan(u), percent / 100 * self.model.observed_size(self.fitted_points), u)
        advice = "a column such as u_viscosity_uPa_s, or the dataset's `uncertainty_percent`"
        self._require(u > 0, f"`residual: uncertainty` needs a positive uncertainty ({advice}), and there is none for")
        return u

    def _gain(self, observed: Array) -> Array:
        if self.options.residual == "uncertainty":
            return 1 / self._own_uncertainty()
        if self.options.residual == "relative":
            observed = self.model.observed_size(self.fitted_points) if self.model.is_logarithmic else observed
            self._require(
                observed != 0, "a relative residual is undefined for a value of zero; use `residual: absolute`"
            )
            return 1 / observed
        if self.options.residual == "log":
            self._require(observed > 0, "a log residual needs positive values; use `residual: absolute`")
        return np.ones(len(observed))

    def _objective(self) -> Objective:
        if not np.isfinite(self.observed).all():
            raise InputError(
                f"the target is not a finite number at {self.points.describe(~np.isfinite(self.observed))}"
            )
        free, observed = self.coefficients.free, self.observed[self.is_fitted]
        self.at_start = self.everywhere.predict(self.coefficients.start_values())
        stated = {j: entry.prior for j, entry in enumerate(free) if entry.prior}
        means, sigmas = np.reshape(list(stated.values()), (-1, 2)).T
        objective = Objective(
            compile_program(self.evaluator, self.start, self.at_start[self.is_fitted]),
            observed,
            self._gain(observed),
            per_point(self.datasets, [dataset.weight for dataset in self.datasets]),
            np.array([entry.lower for entry in free]),
            np.array([entry.upper for entry in free]),
            np.abs(self.start),
            logarithmic=self.options.residual == "log",
            loss=self.options.loss,
            loss_scale=self.options.loss_scale or 1.0,
            priors=Priors(np.array(list(stated)), means, sigmas) if stated else None,
            stated_noise=self.options.noise,
        )
        if not objective.program.exact:
            self.everywhere.require_repeatable(self.coefficients.start_values(), self.at_start)
        return replace(objective, scale=self._scale(objective))

    def _scale(self, objective: Objective) -> Array:
        """The start's size; for a start at zero, the change that would move the model by a tenth."""
        if self.start.all():
            return objective.scale
        with np.errstate(all="ignore"):
            effect = np.linalg.norm(objective.residual_jacobian(self.start), axis=1)
            guess = np.minimum(0.1 * objective.data_size / effect, objective.upper - objective.lower)
        return np.where(self.start != 0, objective.scale, np.where(np.isfinite(guess) & (guess > 0), guess, 1.0))

    def _plan(self) -> Plan:
        free = self.coefficients.free
        published = [entry.value if entry.published is None else entry.published for entry in free]
        return Plan(
            self.objective,
            self.start,
            self.options,
            self.model.observed_size(self.fitted_points) if self.is_judged_in_percent else None,
            tuple(self._nudged_programs()) if self.options.residual == "uncertainty" and free else (),
            sum(not entry.name.startswith("scale.") for entry in free),
            np.array(published) if any(entry.published is not None for entry in free) else None,
            self._rounding() if self.options.loss in TUNING else np.zeros(len(self.fitted_points)),
        )

    def _rounding(self) -> Array:
        measured = self.fitted_points[self.model.measured_column]
        slope = self.model.observed_size(self.fitted_points) / np.where(measured == 0, np.inf, np.abs(measured))
        return printed_step(measured) / np.sqrt(12) * slope

    def _nudged_programs(self) -> Iterator[Program]:
        points = self.fitted_points
        for name in (name for name in self.model.needs.inputs if name in points.columns):
            if (u := np.nan_to_num(points[f"u_{ALIASES.get(name, name)}"])).any():
                nudged = replace(points.with_columns(**{name: points[name] + NUDGE * u}), lenient=True)
                evaluator = Evaluator(self.coefficients, nudged, self.evaluator.scaled)
                yield compile_program(evaluator, self.start, np.broadcast_to(evaluator(self.start), len(points)))

    @property
    def is_judged_in_percent(self) -> bool:
        """Other targets than ours may pass through zero, which is what an absolute residual is chosen for."""
        return self.model.measured_quantity is not None or self.options.residual != "absolute"

    def deviations(self, calculated: Array) -> Deviations:
        return Deviations(
            calculated, self.observed, deviations_percent(*self.model.as_measured(self.points, calculated))
        )

    @cached_property
    def state(self) -> Points:
        """As `points`, but for a formula with the state and the composition that its tables give."""
        return self.points if self.model.needs.physical else join([each.state for each in self.study.datasets])

    @cached_property
    def fluid_names(self) -> Array:
        return np.concatenate([dataset.fluid_names() for dataset in self.study.datasets])

    def sources(self) -> Array:
        return np.concatenate([dataset.source_labels() for dataset in self.datasets])
