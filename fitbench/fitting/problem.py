"""From a study to the objective that the solver minimises."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, counted
from fitbench.data.points import ALIASES, Dataset, join, per_point
from fitbench.fitting import losses
from fitbench.fitting.coefficients import CoefficientSet
from fitbench.fitting.covariance import estimate_covariance
from fitbench.fitting.evaluator import Evaluator
from fitbench.fitting.objective import Objective, Priors
from fitbench.fitting.program import compile_program
from fitbench.fitting.study import Study

# With fewer degrees of freedom than this, the fit's own scatter says too little about the noise.
_FREEDOM_TO_ESTIMATE_NOISE = 5
_SETTLED = 1e-3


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
        relative = self.model.observed_uncertainty(dataset.points) / np.abs(self.model.observed(dataset.points))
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
        u = np.where(np.isnan(u), percent / 100 * np.abs(self.observed[self.is_fitted]), u)
        advice = "a column such as u_viscosity_uPa_s, or the dataset's `uncertainty_percent`"
        self._require(u > 0, f"`residual: uncertainty` needs a positive uncertainty ({advice}), and there is none for")
        return u

    def _gain(self, observed: Array) -> Array:
        if self.options.residual == "uncertainty":
            return 1 / self._own_uncertainty()
        if self.options.residual == "relative":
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
        )
        objective = replace(objective, scale=self._scale(objective))
        return self._with_noise(objective, self._first_noise(objective))

    def _scale(self, objective: Objective) -> Array:
        """The start's size; for a start at zero, the change that would move the model by a tenth."""
        if self.start.all():
            return objective.scale
        with np.errstate(all="ignore"):
            effect = np.linalg.norm(objective.residual_jacobian(self.start), axis=1)
            guess = np.minimum(0.1 * objective.data_size / effect, objective.upper - objective.lower)
        return np.where(self.start != 0, objective.scale, np.where(np.isfinite(guess) & (guess > 0), guess, 1.0))

    def _first_noise(self, objective: Objective) -> float:
        if self.options.noise or self.options.residual == "uncertainty" or not objective.priors:
            return self.options.noise or 1.0
        with np.errstate(all="ignore"):
            misfit = float(np.sqrt(np.mean(objective.weights * objective.residuals(self.start) ** 2)))
        return misfit if 0 < misfit < np.inf else 1.0

    @staticmethod
    def _with_noise(objective: Objective, noise: float) -> Objective:
        return replace(objective, priors=replace(objective.priors, noise=noise)) if objective.priors else objective

    @property
    def estimates_loss_scale(self) -> bool:
        return self.options.loss in losses.TUNING and self.options.loss_scale is None

    def reweighted(self, objective: Objective, x: Array) -> Objective | None:
        """The objective with all that depends on the fit brought up to date at `x`; None if nothing moved."""
        updated = self._with_effective_variance(objective, x)
        with np.errstate(all="ignore"):
            residuals = updated.residuals(x)
        floor = 1e-10 * updated.data_size / np.sqrt(len(residuals))
        if self.estimates_loss_scale:
            scatter = max(losses.robust_scatter(residuals), floor)
            updated = replace(updated, loss=self.options.loss, loss_scale=losses.TUNING[self.options.loss] * scatter)
        own = sum(not entry.name.startswith("scale.") for entry in self.coefficients.free)
        if updated.priors and not self.options.noise and len(residuals) - own >= _FREEDOM_TO_ESTIMATE_NOISE:
            freedom = len(residuals) - estimate_covariance(updated, x).leverage.sum()
            squares = replace(updated, priors=None, loss="squares" if updated.loss == "aad" else updated.loss).cost(x)
            updated = self._with_noise(updated, max(float(np.sqrt(squares / freedom)), floor))

        def settings(each: Objective) -> Array:
            return np.append(each.gain, [each.loss_scale, each.priors.noise if each.priors else 1.0])

        moved = updated is not objective and not np.allclose(settings(updated), settings(objective), _SETTLED, 0)
        return updated if moved or updated.loss != objective.loss else None

    def _with_effective_variance(self, objective: Objective, x: Array) -> Objective:
        """Add to each point's variance what the uncertainty of its T, P or density does to the model."""
        points = self.fitted_points
        inputs = [name for name in self.model.needs.inputs if name in points.columns]
        uncertain = {name: np.nan_to_num(points[f"u_{ALIASES.get(name, name)}"]) for name in inputs}
        uncertain = {name: u for name, u in uncertain.items() if u.any()}
        if self.options.residual != "uncertainty" or not uncertain:
            return objective
        values = self.coefficients.values(x)
        here, variance = self.evaluator.predict(values), self._own_uncertainty() ** 2
        for name, u in uncertain.items():
            nudged = replace(points.with_columns(**{name: points[name] + 0.01 * u}), lenient=True)
            variance += np.nan_to_num((Evaluator(self.coefficients, nudged).predict(values) - here) / 0.01) ** 2
        return replace(objective, gain=1 / np.sqrt(variance))

    def sources(self) -> Array:
        return np.concatenate([dataset.source_labels() for dataset in self.datasets])
