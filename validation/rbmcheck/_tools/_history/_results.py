"""Read asv's result files, in its current format and in that of asv 0.4."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rbmcheck._io._files import StrPath

SERIES = ["benchmark", "parameters", "machine", "environment"]
"""The columns that tell one series over commits from another."""

_COLUMNS = [*SERIES, "commit", "date", "value", "unit", "status", "version"]
_USUAL_FOLDERS = (
    "asv_benchmarks/results",
    "asv_bench/results",
    "benchmarks/results",
    ".asv/results",
    "results",
)
_INDEX = "benchmarks.json"
_UNITS = {"time": "seconds", "timeraw": "seconds", "mem": "bytes", "peakmem": "bytes"}
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


def history(results: StrPath = ".", *, renamed: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read asv's results into one row for each benchmark, parameter set, machine and commit.

    Args:
        results: asv's results folder, one machine's folder in it, or a project that holds it.
        renamed: Maps old names of benchmarks to new ones, which joins their histories. A benchmark
            that moved with its code unchanged is recognised without this.

    Returns:
        Columns `benchmark`, `parameters`, `machine`, `environment`, `commit`, `date`, `value`,
        `unit`, `status` and `version`, oldest commit first. `status` is `ok`, `failed` or
        `skipped`, and `value` is NaN unless it is `ok`. `attrs["notes"]` names each file that
        could not be read, and each move that was recognised.
    """
    folder, rows, notes = _locate(Path(results)), [], []
    for path in _result_files(folder):
        try:
            rows += list(_rows(json.loads(path.read_bytes()), path.parent.name))
        except _MALFORMED:
            notes.append(f"skipped {path.relative_to(folder)}, which is not a whole asv result")
    if not rows:
        raise ValueError(f"no asv results in {str(results)!r}" + (f": {notes[0]}" if notes else ""))
    frame = pd.DataFrame(rows).sort_values(["date", "commit", *SERIES], ignore_index=True)
    for old in renamed or {}:
        if old not in set(frame["benchmark"]):
            raise ValueError(f"cannot rename {old!r}: no benchmark has that name")
    moves = _moves(frame)
    notes += [f"{old} is taken to have moved to {new}" for old, new in moves.items()]
    for names in (moves, *({old: new} for old, new in (renamed or {}).items())):
        frame["benchmark"] = frame["benchmark"].replace(names)
    units = _declared_units(folder)
    frame["unit"] = [units.get(name) or _usual_unit(name) for name in frame["benchmark"]]
    # A commit that was run under both names keeps the run that has a value.
    frame = frame.sort_values("value", key=pd.isna, kind="stable")
    frame = frame.drop_duplicates([*SERIES, "commit"]).sort_index().reset_index(drop=True)[_COLUMNS]
    frame.attrs["notes"] = notes
    return frame


def _locate(path: Path) -> Path:
    if not path.is_dir():
        raise ValueError(f"results must be a folder of asv results, but {str(path)!r} is no folder")
    return next((path / name for name in _USUAL_FOLDERS if _result_files(path / name)), path)


def _result_files(folder: Path) -> list[Path]:
    found = [*folder.glob("*.json"), *folder.glob("*/*.json")]
    return sorted(path for path in found if path.name not in (_INDEX, "machine.json"))


def _rows(record: dict[str, Any], folder: str) -> Iterator[dict[str, Any]]:
    origin = {
        "machine": str(record.get("params", {}).get("machine", folder)),
        "environment": str(record.get("env_name") or record.get("python", "")),
        "commit": str(record["commit_hash"]),
        "date": pd.Timestamp(int(record["date"]), unit="ms", tz="UTC"),
    }
    for name, stored in record["results"].items():
        if "result_columns" in record:
            # A row leaves off its trailing nulls.
            entry = dict(zip(record["result_columns"], stored, strict=False))
        else:
            entry = {"version": record.get("benchmark_version", {}).get(name)}
            entry |= stored if isinstance(stored, dict) else {"result": stored}
        combinations = list(itertools.product(*entry.get("params") or []))
        values = entry.get("result")
        if not isinstance(values, list):
            values = [values] * len(combinations)
        for combination, value in zip(combinations, values, strict=True):
            yield origin | {
                "benchmark": name,
                "parameters": ", ".join(re.sub(r"^'(.*)'$", r"\1", p) for p in combination),
                "version": str(entry.get("version") or ""),
                **_outcome(value),
            }


def _outcome(value: object) -> dict[str, Any]:
    """asv stores null for a failure, and NaN for what was skipped or filtered out."""
    if not isinstance(value, int | float) or math.isinf(value):
        return {"value": math.nan, "status": "failed"}
    return {"value": float(value), "status": "skipped" if math.isnan(value) else "ok"}


def _moves(frame: pd.DataFrame) -> dict[str, str]:
    """Names that share a hash of their code, and never a commit."""
    moves: dict[str, str] = {}
    hashed = frame[frame["version"].str.fullmatch("[0-9a-f]{64}")]
    runs = hashed.drop_duplicates(["version", "benchmark", "commit"])
    for _, same_code in runs.groupby("version"):
        if same_code["commit"].is_unique:
            newest = same_code["benchmark"].iloc[-1]
            moves |= {name: newest for name in same_code["benchmark"] if name != newest}
    return moves


def _declared_units(folder: Path) -> dict[str, str]:
    for path in (folder / _INDEX, folder.resolve().parent / _INDEX):
        try:
            entries = json.loads(path.read_bytes()).items()
            return {name: str(entry["unit"]) for name, entry in entries if name != "version"}
        except (OSError, *_MALFORMED):
            continue
    return {}


def _usual_unit(benchmark: str) -> str:
    return _UNITS.get(benchmark.rpartition(".")[2].partition("_")[0], "")
