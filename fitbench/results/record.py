"""A result as result.json holds it. A docstring under a key becomes its description in the JSON Schema."""

from typing import NotRequired

from typing_extensions import TypedDict

from fitbench.inference.records import CovarianceRecord, Figure, Finding, FitStatistics, Statistics, Uncertainty
from fitbench.results import sections
from fitbench.search.starts import StartsRecord

FORMAT = 1


class Record(TypedDict):
    """The result of one fit. Whatever is undefined is null."""

    format: int
    title: str
    model: sections.ModelRecord
    converged: bool
    """The optimum passed its test, and no coefficient is running away."""
    usable: bool
    """Converged within the tolerance on sound data, with every coefficient determined and a physical surface."""
    summary: list[str]
    warnings: list[str]
    coefficients: dict[str, sections.CoefficientRecord]
    components: NotRequired[dict[str, sections.ComponentRecord]]
    """The constants that the fit used, and that its predictions use."""
    statistics: FitStatistics
    """Of the fitted points."""
    start_statistics: Statistics
    published_statistics: Statistics
    held_out_statistics: Statistics | None
    datasets: list[sections.DatasetRecord]
    fluids: NotRequired[list[sections.FluidRecord]]
    """Each pure fluid or mixture; its held-out points apart."""
    tolerance_percent: NotRequired[Figure]
    ranges: sections.Ranges
    """Of the fitted inputs."""
    conditions: NotRequired[sections.Conditions]
    identifiability: list[Finding]
    surface: list[str]
    """The ways in which the fitted model is not physical."""
    covariance: CovarianceRecord
    outliers: sections.UnusualPoints
    influential: sections.UnusualPoints
    solver: sections.SolverRecord
    starts: StartsRecord | None
    uncertainty: Uncertainty
    validation: sections.ValidationRecord | None
    seed: int
    versions: dict[str, str]
    diagnosis: NotRequired[list[sections.Diagnosis]]
    """What is probably wrong, in the order to check."""
    config: sections.ResolvedConfig
    stages: list[sections.Stage]
    """The earlier fits that gave coefficients."""
    fitted_points: NotRequired[sections.Fingerprints]
    """Fingerprints, of twelve hexadecimal digits each, of the points that bore on the coefficients."""


def has_free_coefficients(record: Record) -> bool:
    return bool(record["covariance"]["names"])
