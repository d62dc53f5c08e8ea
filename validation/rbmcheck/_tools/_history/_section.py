"""A history of benchmarks as tables and a figure."""

import pandas as pd

from rbmcheck._io._files import StrPath
from rbmcheck._tools._history._figure import figure
from rbmcheck._tools._history._gate import Gate
from rbmcheck._tools._history._order import HASH
from rbmcheck._tools._history._results import SERIES, full_name, history
from rbmcheck._tools._history._steps import placed, step_changes
from rbmcheck.render._exhibits import Figure, Section, Table, significant

_FORMATS = dict.fromkeys(["before", "after", "ratio", "first", "latest"], significant(3))
# asv's "ok" says only that a run gave a number, but would read as a verdict.
_WORDS = {("status", "ok"): "measured"}


def section(results_dir: StrPath) -> Section:
    """The part of a report that shows the asv results in `results_dir`."""
    results = history(results_dir)
    return describe(results, step_changes(results))


def describe(results: pd.DataFrame, steps: pd.DataFrame, gate: Gate | None = None) -> Section:
    """The latest values in `results`, their `steps`, any verdicts, and a figure."""
    counts, about = results["status"].value_counts(), results.attrs
    text = [
        f"Commits: {results['commit'].nunique():,}. Order: {about['order']}. "
        f"Machines: {results['machine'].nunique()}. "
        f"Results: {counts.get('ok', 0):,} measured, {counts.get('failed', 0):,} failed, "
        f"{counts.get('skipped', 0):,} skipped or not run. Step changes: {len(steps):,}.",
        *(f"Note: {note}." for note in about["notes"]),
    ]
    varying = [column for column in SERIES[2:] if results[column].nunique() > 1]
    results = _labelled(placed(results[results["status"] != "skipped"]), varying)
    steps = _labelled(steps, varying)
    exhibits: list[Table | Figure] = []
    if len(results):
        exhibits.append(_latest(results, varying))
    if len(steps):
        exhibits.append(_steps(steps, varying))
    if gate and len(gate.verdicts):
        exhibits.append(_verdicts(_labelled(gate.verdicts, varying), varying))
    if (results["status"] == "ok").any():
        exhibits.append(figure(results, steps, about))
    text += [gate.message] if gate else []
    passed = None if gate is None or gate.refusal else not gate.failed
    return Section("history", "Speed over commits", "\n\n".join(text), exhibits, passed)


def _labelled(frame: pd.DataFrame, varying: list[str]) -> pd.DataFrame:
    return frame.assign(
        name=list(map(full_name, frame["benchmark"], frame["parameters"])),
        where=[", ".join(row) for row in frame[varying].to_numpy()],
    )


def _latest(results: pd.DataFrame, varying: list[str]) -> Table:
    rows = []
    for _, series in results.groupby(["name", *varying]):
        last, values = series.iloc[-1], series["value"].dropna()
        rows.append(
            {"benchmark": last["name"], **last[[*varying, "unit"]]}
            | {"commits": len(values), "first": values.iloc[0] if len(values) else None}
            | {"latest": last["value"], "at": last["commit"][:HASH], "status": last["status"]}
        )
    caption = "Each benchmark's first value, and its value at the last commit for which it ran."
    return Table("latest", "Latest results", caption, rows, _FORMATS, _words=_WORDS)


def _steps(steps: pd.DataFrame, varying: list[str]) -> Table:
    hashes = {column: steps[column].str[:HASH] for column in ("previous", "commit")}
    shown = steps.assign(benchmark=steps["name"], **hashes)
    columns = ["benchmark", *varying, "previous", "commit", "before", "after", "ratio"]
    columns += ["redefined"] if steps["redefined"].any() else []
    caption = (
        "Where a benchmark moved to a new level: after the previous commit that has a result, and "
        "at or before the commit named. Lower is better, so a ratio above 1 is a regression."
    )
    return Table("steps", "Step changes", caption, shown[columns], _FORMATS)


def _verdicts(verdicts: pd.DataFrame, varying: list[str]) -> Table:
    shown = verdicts.assign(benchmark=verdicts["name"])
    caption = "Each benchmark's present level, against the best level that it has held."
    return Table(
        "verdicts", "Verdicts", caption, shown[["benchmark", *varying, "verdict", "reason"]]
    )
