"""What fit, compare and reproduce share: finding a config, and a runner with its output folder."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fitbench.core.files import shipped
from fitbench.output.folder import OutputFolder
from fitbench.tasks.runner import Runner

if TYPE_CHECKING:
    from fitbench.config.loading import ConfigLike

Folder = str | os.PathLike[str] | None


def own_or_shipped(config: "ConfigLike") -> "ConfigLike":
    """A path that does not exist may name a shipped config, such as yang-zhu-2021/refit.yaml."""
    if isinstance(config, str | os.PathLike) and not os.path.exists(config):  # noqa: PTH110 (it never raises)
        candidate = shipped("configs", *Path(config).parts[-2:])
        return candidate if Path(config).parts[:-2] in ((), ("configs",)) and os.path.isfile(candidate) else config  # noqa: PTH113
    return config


@contextmanager
def running(
    command: str, out: Folder, jobs: int | None, scheduler: str | None, inputs: Iterable[str] = ()
) -> Iterator[tuple[Runner, Any]]:
    runner = Runner(jobs, scheduler, progress=True)
    with nullcontext() if out is None else OutputFolder(out, command, inputs) as folder:
        runner.folder = folder.work if folder else None
        yield runner, folder
    for notice in runner.notices:
        warnings.warn(notice, stacklevel=4)
