"""A history of benchmarks as tables and a figure."""

from __future__ import annotations

import math
import textwrap
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rbmcheck._io._files import StrPath
from rbmcheck._tools._history._results import SERIES, history
from rbmcheck._tools._history._steps import step_changes
from rbmcheck.render._exhibits import Figure, Section, Table, significant
from rbmcheck.render._style import BLACK, PALETTE

if TYPE_CHECKING:
    import matplotlib.figure

_PANELS, _ACROSS, _TICKS, _HASH = 12, 2, 6, 7
_FORMATS = dict.fromkeys(["before", "after", "ratio", "first", "latest"], significant(3))


def section(results_dir: StrPath) -> Section:
    """The part of a report that shows the asv results in `results_dir`."""
    results = history(results_dir)
    return describe(results, step_changes(results))


def describe(results: pd.DataFrame, steps: pd.DataFrame) -> Section:
    """The latest values in `results`, their `steps`, and a figure."""
    commits = list(dict.fromkeys(results["commit"]))
    counts = results["status"].value_counts()
    text = [
        f"Commits: {len(commits):,}. Machines: {results['machine'].nunique()}. "
        f"Results: {counts.get('ok', 0):,} measured, {counts.get('failed', 0):,} failed, "
        f"{counts.get('skipped', 0):,} skipped or not run. Step changes: {len(steps):,}.",
        *(f"Note: {note}." for note in results.attrs.get("notes", [])),
    ]
    varying = [column for column in SERIES[2:] if results[column].nunique() > 1]
    results = _labelled(results[results["status"] != "skipped"], varying)
    steps = _labelled(steps, varying)
    exhibits: list[Table | Figure] = []
    if len(results):
        exhibits.append(_latest(results, varying))
    if len(steps):
        exhibits.append(_steps(steps, varying))
    if counts.get("ok"):
        exhibits.append(_figure(results[results["status"] == "ok"], steps, commits))
    return Section("history", "Speed over commits", "\n\n".join(text), exhibits)


def _labelled(frame: pd.DataFrame, varying: list[str]) -> pd.DataFrame:
    pairs = zip(frame["benchmark"], frame["parameters"], strict=True)
    return frame.assign(
        benchmark=[f"{name}({given})" if given else name for name, given in pairs],
        where=[", ".join(row) for row in frame[varying].to_numpy()],
    )


def _latest(results: pd.DataFrame, varying: list[str]) -> Table:
    rows = []
    for _, series in results.groupby(["benchmark", *varying]):
        last, values = series.iloc[-1], series["value"].dropna()
        rows.append(
            dict(last[["benchmark", *varying, "unit"]])
            | {"commits": len(values), "first": values.iloc[0] if len(values) else None}
            | {"latest": last["value"], "at": last["commit"][:_HASH], "status": last["status"]}
        )
    caption = "Each benchmark's first value, and its value at the last commit for which it ran."
    return Table("latest", "Latest results", caption, rows, _FORMATS)


def _steps(steps: pd.DataFrame, varying: list[str]) -> Table:
    shown = steps.assign(**{column: steps[column].str[:_HASH] for column in ("previous", "commit")})
    columns = ["benchmark", *varying, "previous", "commit", "before", "after", "ratio"]
    columns += ["redefined"] if steps["redefined"].any() else []
    caption = (
        "Where a benchmark moved to a new level: after the previous commit that has a result, and "
        "at or before the commit named. Lower is better, so a ratio above 1 is a regression."
    )
    return Table("steps", "Step changes", caption, shown[columns], _FORMATS)


def _figure(results: pd.DataFrame, steps: pd.DataFrame, commits: list[str]) -> Figure:
    ranked = steps.sort_values("ratio", key=lambda ratio: np.minimum(ratio, 1 / ratio))
    names = list(dict.fromkeys([*ranked["benchmark"], *sorted(results["benchmark"])]))
    caption = "Each benchmark against the commits in order. A ring marks a step change."
    if len(names) > _PANELS:
        caption += f" These are {_PANELS} of {len(names):,}, the largest steps first."
    shown = results[results["benchmark"].isin(names[:_PANELS])]
    height = 0.4 + 1.8 * math.ceil(min(len(names), _PANELS) / _ACROSS)
    draw = partial(_draw, shown, steps, names[:_PANELS], commits)
    return Figure("history", "Benchmarks over commits", caption, draw, (7.5, height))


def _draw(
    results: pd.DataFrame,
    steps: pd.DataFrame,
    names: list[str],
    commits: list[str],
    figure: matplotlib.figure.Figure,
) -> None:
    position = {commit: index for index, commit in enumerate(commits)}
    ticks = np.unique(np.linspace(0, len(commits) - 1, _TICKS).round().astype(int))
    places, lines = sorted(set(results["where"])), {}
    stepped = set(zip(steps["benchmark"], steps["where"], steps["commit"], strict=True))
    across = min(len(names), _ACROSS)
    for panel, name in enumerate(names, 1):
        axes = figure.add_subplot(math.ceil(len(names) / across), across, panel)
        own = results[results["benchmark"] == name]
        for where, series in own.groupby("where"):
            x, y, index = series["commit"].map(position), series["value"], places.index(where)
            look = {"color": PALETTE[index % len(PALETTE)], "marker": "os^Dv"[index % 5]}
            [lines[where]] = axes.plot(x, y, markersize=3, **look)  # type: ignore[arg-type]
            ringed = [(name, where, commit) in stepped for commit in series["commit"]]
            axes.plot(x[ringed], y[ringed], "o", color=BLACK, fillstyle="none", markersize=9)
        axes.set_title(textwrap.fill(name, 52, max_lines=3), fontsize=8)
        axes.set_xticks(ticks, [commits[tick][:_HASH] for tick in ticks], fontsize=6.5)
        axes.set(xlabel="commit", ylabel=own["unit"].iloc[0] or "value")
        axes.set_xlim(-0.5, len(commits) - 0.5)
        if own["value"].min() >= 0 < own["value"].max():
            axes.set_ylim(0, 1.15 * own["value"].max())
    if len(places) > 1:
        labels = [textwrap.fill(where, 60) for where in lines]
        figure.legend(list(lines.values()), labels, loc="outside lower center", ncols=2)
