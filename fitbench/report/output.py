"""An output folder: one run at a time, and nothing replaced until everything is written."""

import json
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from fitbench.core.errors import InputError

Files = dict[str, str | bytes]


def safe_name(text: str) -> str:
    """
    >>> safe_name("../lab: run #2")
    'lab-run-2'
    """
    return re.sub(r"[^a-z0-9]+", "-", text.casefold()).strip("-")[:80] or "unnamed"


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)


def write_file(path: Path, content: str) -> None:
    """Replace one file, or leave it as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        _write(partial, content)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


class OutputFolder:
    """Its .fitbench subfolder holds the lock, finished tasks, and the list of the files that each command wrote."""

    def __init__(self, path: str | os.PathLike[str], command: str, inputs: Iterable[str] = ()) -> None:
        self.path, self._inputs = Path(path), {Path(each).resolve() for each in inputs}
        self._own = self.path / ".fitbench"
        self.work, self._staging = self._own / "work", self._own / "staging"
        self._manifest = self._own / f"{command}.json"

    def __enter__(self) -> Self:
        try:
            self._created = not self.path.exists()
            self._own.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(self._own / "lock")
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"another fitbench run is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot use {self.path} as the output folder: {getattr(error, 'strerror', error)}"
            ) from None
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        unused = failure and self._created and not self.work.exists()
        self._lock.release()
        if unused:
            with suppress(OSError):
                (self._own / "lock").unlink(missing_ok=True)
                self._own.rmdir()
                self.path.rmdir()

    def publish(self, files: Mapping[str, str | bytes]) -> None:
        """Write every file aside, then rename them into place, the first one last."""
        for name in files:
            if (self.path / name).resolve() in self._inputs:
                raise InputError(
                    f"{self.path / name} is an input of this run and would be overwritten. Choose another --out."
                )
            if (self.path / name).is_dir():
                raise InputError(f"cannot write {self.path / name}: a folder has that name")
        stale = self._earlier_files() - set(files)
        try:
            for name, content in files.items():
                _write(self._staging / name, content)
            _write(self._staging / ".manifest", json.dumps(list(files)))
            for name in files:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            for name in reversed(list(files)):
                (self._staging / name).replace(self.path / name)
            (self._staging / ".manifest").replace(self._manifest)
        except OSError as error:
            raise InputError(
                f"cannot write to {self.path}: {error.strerror}. Make room and run the same command again; earlier "
                "results and finished tasks are kept."
            ) from None
        self._remove(stale)
        shutil.rmtree(self.work, ignore_errors=True)

    def _earlier_files(self) -> set[str]:
        try:
            return set(map(str, json.loads(self._manifest.read_bytes())))
        except (OSError, ValueError, TypeError):
            return set()

    def _remove(self, names: set[str]) -> None:
        """What the last run wrote and this one did not would now mislead."""
        root = self.path.resolve()
        for path in ((root / name).resolve() for name in names):
            if path.is_relative_to(root) and path not in self._inputs:
                with suppress(OSError):
                    path.unlink()
                    os.removedirs(path.parent)
