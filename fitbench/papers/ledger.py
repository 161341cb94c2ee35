"""The stored form of a reproduction: ledger.json."""

from typing import Literal, TypedDict

from fitbench.inference.records import Figure

Verdict = Literal["reproduced", "consistent", "differs", "untestable"]


class Evidence(TypedDict, total=False):
    """What a claim's studies gave; a ranking and a number have different keys."""

    # A number, or a ranking as text.
    ours: float | str | None
    n: int
    aad_percent: dict[str, float]
    published_aad_percent: Figure
    paper_aad_percent: Figure
    refit_aad_percent: Figure
    refit_converged: bool
    refit: Figure
    also: Figure
    stderr: Figure
    tied: bool
    own_points_percent: float


class JudgedClaim(Evidence):
    paper: str
    table: str
    claim: str
    published: float | str | None
    data: str
    verdict: Verdict
    cause: str | None
    printed: str | None
    row: str | None
    column: str | None
    note: str | None
    study: str | None


class TableSummary(TypedDict):
    paper: str
    table: str
    data: list[str]
    reproduced: int
    consistent: int
    differs: int
    untestable: int


class Correlation(TypedDict):
    equation: int
    quantity: str
    form: str
    n: int
    published: list[float]
    refit: list[float]
    published_rmse: float
    refit_rmse: float


class AboutPaper(TypedDict):
    citation: str
    also_label: str


class UsedDataset(TypedDict):
    name: str
    kind: str
    sha256: str


class Ledger(TypedDict):
    format: int
    papers: dict[str, AboutPaper]
    summary: list[TableSummary]
    notices: list[str]
    claims: list[JudgedClaim]
    correlations: list[Correlation]
    datasets: list[UsedDataset]
    versions: dict[str, str]
