"""A progress bar on standard error, shown only on a terminal."""

import sys
from typing import Any, Self


class Progress:
    def __init__(self, label: str, *, enabled: bool = True) -> None:
        self._bar: Any = None
        if enabled and sys.stderr is not None and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            columns = (progress.TextColumn("{task.description}", markup=False), progress.BarColumn())
            counters = (progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
            self._bar = progress.Progress(*columns, *counters, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task(label, total=None)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, done: int, total: int | None) -> None:
        if self._bar:
            self._bar.update(self._task, completed=done, total=total)
