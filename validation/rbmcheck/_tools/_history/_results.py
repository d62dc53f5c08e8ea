"""Read asv's result files, in its current format and in that of asv 0.4."""

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rbmcheck._io._files import StrPath
from rbmcheck._tools._history._order import listed, order
from rbmcheck._tools._history._project import INDEX, MALFORMED, locate, result_files

SERIES = ["benchmark", "parameters", "machine", "environment"]
"""The columns that tell one series over commits from another."""

_COLUMNS = [*SERIES, "commit", "date", "value", "unit", "status", "version", "position"]
_UNITS = {"time": "seconds", "timeraw": "seconds", "mem": "bytes", "peakmem": "bytes"}


def history(
    results: StrPath = ".",
    *,
    renamed: Mapping[str, str] | None = None,
    repo: StrPath | None = None,
    branch: str | None = None,
) -> pd.DataFrame:
    """Read asv's results into one row for each benchmark, parameter set, machine and commit.

    Args:
        results: asv's results folder, one machine's folder in it, or a project that holds it.
        renamed: Maps old names of benchmarks to new ones, which joins their histories. A benchmark
            that moved with its code unchanged is recognised without this.
        repo: The git repository that orders the commits. By default it is that of `asv.conf.json`,
            or the one that holds the results. With none, author dates decide, and a note says so.
        branch: The branch to follow, or `"*"` for all. By default it is `HEAD` if that was
            measured, or else whichever of `HEAD` and asv's `branches` has the most results.

    Returns:
        Columns `benchmark`, `parameters`, `machine`, `environment`, `commit`, `date`, `value`,
        `unit`, `status`, `version` and `position`, oldest commit first. `status` is `ok`, `failed`
        or `skipped`, and `value` is NaN unless it is `ok`. `position` counts the measured commits
        from 0. A commit that is not on the branch has none, and comes before the rest.
        `attrs["notes"]` names whatever was left out, joined or guessed.
    """
    project = locate(Path(results))
    rows, skipped = _read(project.results)
    notes = [
        f"skipped {name}, which is not a whole asv result: {why}" for name, why in skipped.items()
    ]
    notes += project.notes
    if not rows:
        raise ValueError(f"no asv results in {str(results)!r}" + (f": {notes[0]}" if notes else ""))
    frame = pd.DataFrame(rows).sort_values(["date", "commit"])
    if frame["date"].min().year == 1970:
        notes.append("some dates fall in 1970, so may be in seconds where asv writes milliseconds")
    line = order(list(frame["commit"].unique()), project, Path(repo) if repo else None, branch)
    frame["commit"] = [line.tags.get(commit, commit) for commit in frame["commit"]]
    positions = {commit: index for index, commit in enumerate(line.commits)}
    frame["position"] = frame["commit"].map(positions).astype("Int64")
    frame = frame.sort_values(["position", "date", "commit", *SERIES], na_position="first")
    frame = _joined(frame.reset_index(drop=True), renamed or {}, notes)
    units = _declared(project.results, "unit")
    frame["unit"] = [units.get(name) or _usual_unit(name) for name in frame["benchmark"]]
    frame = frame[_COLUMNS]
    frame.attrs = {
        "notes": notes + line.notes,
        "order": line.description,
        "tags": line.tags,
        "titles": _declared(project.results, "pretty_name"),
        # asv names a result COMMIT-ENVIRONMENT. Other files may lie beside them, and do no harm.
        "unread": [name for name in skipped if "-" in Path(name).name],
    }
    return frame


def full_name(benchmark: str, parameters: str) -> str:
    return f"{benchmark}({parameters})" if parameters else benchmark


def position_of(results: pd.DataFrame, name: str) -> int:
    """The position of a measured commit, from a tag or the start of its hash."""
    start = results.attrs["tags"].get(name, name.lower())
    found = results["position"][results["commit"].str.startswith(start)].dropna().unique()
    if len(found) != 1:
        raise ValueError(f"{name!r} must be the hash or tag of one measured commit on the branch")
    return int(found[0])


def _read(folder: Path) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The rows of all whole files, and what is wrong with each of the rest."""
    rows, skipped = [], {}
    for path in result_files(folder):
        try:
            rows += list(_rows(json.loads(path.read_bytes()), path.parent.name))
        except MALFORMED as error:
            why = f"it has no {error}" if isinstance(error, KeyError) else str(error)
            skipped[str(path.relative_to(folder))] = why
    return rows, skipped


def _joined(frame: pd.DataFrame, renamed: Mapping[str, str], notes: list[str]) -> pd.DataFrame:
    """One name for each series, and one row for each of its commits. Adds to `notes`."""
    for old in renamed:
        if old not in set(frame["benchmark"]):
            raise ValueError(f"cannot rename {old!r}: no benchmark has that name")
    moves = _moves(frame)
    notes += [f"{old} is taken to have moved to {new}" for old, new in moves.items()]
    for names in (moves, *({old: new} for old, new in renamed.items())):
        frame["benchmark"] = frame["benchmark"].replace(names)
    frame["parameters"] = _plainest(frame)
    # A commit that was run twice keeps the first run that has a value.
    frame = frame.sort_values("value", key=pd.isna, kind="stable")
    again = frame.duplicated([*SERIES, "commit"])
    if lost := sorted(set(frame["benchmark"][again & (frame["status"] != "skipped")])):
        notes.append(f"a commit has more than one result for {listed(lost)}; only one is kept")
    return frame[~again].sort_index().reset_index(drop=True)


def _plainest(frame: pd.DataFrame) -> pd.Series:
    """Parameters lose their quotes, unless that would confuse two of them, as 1 and '1'."""
    spellings = frame.groupby(["benchmark", "unquoted"])["parameters"].transform("nunique")
    confusable = frame["benchmark"].isin(frame["benchmark"][spellings > 1])
    return frame["parameters"].where(confusable, frame["unquoted"])


def _rows(record: dict[str, Any], folder: str) -> Iterator[dict[str, Any]]:
    origin = {
        "machine": str(record.get("params", {}).get("machine") or folder),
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
        combinations = list(itertools.product(*map(_distinct, entry.get("params") or [])))
        values = entry.get("result")
        if not isinstance(values, list):
            values = [values] * len(combinations)
        for combination, value in zip(combinations, values, strict=True):
            yield origin | {
                "benchmark": name,
                "parameters": ", ".join(combination),
                "unquoted": ", ".join(re.sub(r"^'(.*)'$", r"\1", p) for p in combination),
                "version": str(entry.get("version") or ""),
                **_outcome(value),
            }


def _distinct(reprs: list[str]) -> list[str]:
    """As asv now writes them: without addresses, which vary by run, and numbered where equal."""
    reprs = [re.sub(r"^(<.*) at 0x[0-9a-fA-F]+>$", r"\1>", text) for text in reprs]
    counts, numbers = Counter(reprs), {text: itertools.count() for text in reprs}
    return [f"{text} ({next(numbers[text])})" if counts[text] > 1 else text for text in reprs]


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


def _declared(folder: Path, key: str) -> dict[str, str]:
    """What asv's index says of each benchmark."""
    for path in (folder / INDEX, folder.resolve().parent / INDEX):
        try:
            index = json.loads(path.read_bytes())
            return {n: str(e[key]) for n, e in index.items() if n != "version" and e.get(key)}
        except (OSError, *MALFORMED):
            continue
    return {}


def _usual_unit(benchmark: str) -> str:
    return _UNITS.get(benchmark.rpartition(".")[2].partition("_")[0], "")
