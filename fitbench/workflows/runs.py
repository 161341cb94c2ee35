"""fit, compare, reproduce and predict."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fitbench.config.loading import ConfigLike
from fitbench.core.errors import InputError, suggestion
from fitbench.core.files import shipped
from fitbench.models.registry import model_names
from fitbench.output.folder import OutputFolder
from fitbench.papers import reproduction
from fitbench.papers.declaration import PAPERS, load_paper
from fitbench.papers.extras import paper_figures
from fitbench.papers.ledger_report import ledger_files
from fitbench.report.comparison_report import comparison_files
from fitbench.report.fit_report import report_files, table_files
from fitbench.report.plots.figures import draw_pictures
from fitbench.results.asked_states import Question
from fitbench.results.storage import is_result, read_record
from fitbench.results.stored_model import StoredModel
from fitbench.studies.comparison import run_contest
from fitbench.studies.contest import load_contest
from fitbench.studies.engine import run_study
from fitbench.studies.study import load_study
from fitbench.tasks.runner import Runner
from fitbench.workflows.comparison import Comparison
from fitbench.workflows.fit_result import FitResult, predict_with, stored_model

if TYPE_CHECKING:
    import pandas as pd

Folder = str | os.PathLike[str] | None


def _own_or_shipped(config: ConfigLike) -> ConfigLike:
    """A path that does not exist may name a shipped config, such as yang-zhu-2021/refit.yaml."""
    if isinstance(config, str | os.PathLike) and not os.path.exists(config):  # noqa: PTH110 (it never raises)
        candidate = shipped("configs", *Path(config).parts[-2:])
        return candidate if Path(config).parts[:-2] in ((), ("configs",)) and os.path.isfile(candidate) else config  # noqa: PTH113
    return config


def _config_in(config: ConfigLike) -> ConfigLike:
    """A result.json, or its folder, stands for the config that made it."""
    if isinstance(config, str | os.PathLike) and is_result(Path(config)):
        return read_record(Path(config))["config"]
    return config


@contextmanager
def _running(
    command: str, out: Folder, jobs: int | None, scheduler: str | None, inputs: Iterable[str] = ()
) -> Iterator[tuple[Runner, Any]]:
    runner = Runner(jobs, scheduler, progress=True)
    with nullcontext() if out is None else OutputFolder(out, command, inputs) as folder:
        runner.folder = folder.work if folder else None
        yield runner, folder
    for notice in runner.notices:
        warnings.warn(notice, stacklevel=4)


def fit(
    config: ConfigLike,
    out: Folder = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> FitResult:
    """Fit the model that `config`, a path or a dict, declares; or run the fit of a stored result again.

    With `out`, write result.json and the tables there, and unless `report` is false the plots and report.html.
    `jobs` caps the worker processes (default: every core); `scheduler` is the address of a Dask scheduler.
    """
    study = load_study(_config_in(_own_or_shipped(config)))
    with _running("fit", out, jobs, scheduler, study.input_files()) as (runner, folder):
        result = run_study(study, runner)
        if folder:
            folder.publish(
                table_files(result)
                | (report_files(result, draw_pictures([result], runner, paper_figures())[0]) if report else {})
            )
    return FitResult(result)


def compare(
    config: ConfigLike,
    out: Folder = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> Comparison:
    """Rank the models that `config` lists on its datasets. The other arguments are those of `fit`."""
    contest = load_contest(_own_or_shipped(config))
    with _running("compare", out, jobs, scheduler, contest.input_files) as (runner, folder):
        comparison = run_contest(contest, runner)
        if folder:
            folder.publish(comparison_files(comparison, report=report))
    return Comparison(comparison)


def reproduce(
    paper: str | None = None,
    out: Folder = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> dict[str, Any]:
    """Test the claims of one paper, or of all, and return the content of ledger.json."""
    plan = reproduction.plan([load_paper(name) for name in (PAPERS if paper is None else [paper])])
    with _running("reproduce", out, jobs, scheduler) as (runner, folder):
        outcome = reproduction.reproduce(plan, runner)
        if folder:
            folder.publish(ledger_files(outcome, runner, report=report))
    return dict(outcome.ledger)


def _model_of(source: Any) -> StoredModel:
    if isinstance(source, FitResult):
        return stored_model(source)
    if isinstance(source, Mapping) or not isinstance(source, str | os.PathLike):
        return StoredModel.published(source)
    path = Path(source)
    is_model = isinstance(source, str) and source in model_names()
    if is_model and (path / "result.json").is_file():
        raise InputError(
            f"'{source}' is both a model and a folder with a result. Write {path / 'result.json'} for the result."
        )
    if is_model:
        return StoredModel.published(source)
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"'{source}' is neither a result nor a model. {suggestion(source, model_names())}")
    return StoredModel.of(read_record(path))


def predict(
    source: Any,
    data: Any = None,
    /,
    *,
    fluid: Any = None,
    phase: str | None = None,
    units: Mapping[str, str] | None = None,
    band: str | None = "covariance",
    level: float | None = None,
    **state: Any,
) -> "pd.DataFrame":
    """As `FitResult.predict`. `source` is a result, its path, or a model as in a config, for its published set."""
    return predict_with(_model_of(source), Question(data, state, fluid, phase, units), band, level)
