"""The stored form of a result: result.json."""

import json
from pathlib import Path
from typing import Any

from fitbench.core import limits
from fitbench.core.errors import InputError
from fitbench.core.files import decode, read_bytes

FORMAT = 1
Record = dict[str, Any]

_REQUIRED = {"model": dict, "config": dict, "coefficients": dict, "statistics": dict, "datasets": list, "ranges": dict}


def has_free_coefficients(record: Record) -> bool:
    return bool(record["covariance"]["names"])


def to_json(record: Record) -> str:
    return json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def read_record(path: Path) -> Record:
    """`path` is a result.json or the folder that holds one."""
    path = path / "result.json" if path.is_dir() else path
    try:
        record = json.loads(decode(read_bytes(path, limits.RESULT_BYTES), str(path)))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(record, dict) or type(record.get("format")) is not int:
        raise InputError(f"{path}: not a fitbench result")
    if record["format"] > FORMAT:
        raise InputError(
            f"{path} has format {record['format']}, from a newer fitbench than this one. Upgrade fitbench."
        )
    for key, kind in _REQUIRED.items():
        if not isinstance(record.get(key), kind):
            raise InputError(f"{path}: not a whole fitbench result: '{key}' is missing")
    for name, entry in record["coefficients"].items():
        if not isinstance(entry, dict) or type(entry.get("value")) not in (int, float) or "origin" not in entry:
            raise InputError(f"{path}: the coefficient '{name}' has no value, or no origin")
    return record
