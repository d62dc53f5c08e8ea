"""The figure of a history: one panel a benchmark, with the commits in order."""

from __future__ import annotations

import math
import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbmcheck._tools._history._order import HASH
from rbmcheck.render._exhibits import Figure
from rbmcheck.render._style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_PANELS, _ACROSS, _TICKS = 12, 2, 6
_COLOURS = (BLUE, ORANGE, PURPLE, SKY, GREY)
_OPEN = {"linestyle": "none", "fillstyle": "none", "markersize": 10, "markeredgewidth": 1.2}
_MARKS: dict[str, dict[str, Any]] = {
    "step for the worse": _OPEN | {"marker": "^", "color": VERMILION},
    "step for the better": _OPEN | {"marker": "v", "color": GREEN},
    "step where the benchmark itself changed": _OPEN | {"marker": "s", "color": BLACK},
    "failed": {"linestyle": "none", "marker": "x", "color": BLACK, "markersize": 6},
}
_SCALES = {
    "seconds": {"time (s)": 1, "time (ms)": 1e-3, "time (µs)": 1e-6, "time (ns)": 1e-9},
    "bytes": {"memory (GB)": 1e9, "memory (MB)": 1e6, "memory (kB)": 1e3, "memory (bytes)": 1},
}
# "unit" is what asv stores when a benchmark declares none.
_AXES = {"units": "cost (normal variates)", "unit": "value (no unit)", "": "value (no unit)"}
_KINDS = {"track": "", "time": "", "timeraw": "", "mem": "size of ", "peakmem": "peak memory of "}


def figure(results: pd.DataFrame, steps: pd.DataFrame, about: Mapping[Any, Any]) -> Figure:
    """Both frames have a column `name` for the panel, and `where` for the line within it."""
    ranked = steps.sort_values("ratio", key=lambda ratio: np.minimum(ratio, 1 / ratio))
    measured = sorted(results["name"][results["status"] == "ok"])
    names = list(dict.fromkeys([*ranked["name"], *measured]))
    caption = "Each benchmark at each measured commit, oldest first. Lower is better."
    if (results["unit"] == "units").any():
        caption += " Cost is processor time, in units of numpy's time for one normal variate."
    if len(names) > _PANELS:
        caption += f" These are {_PANELS} of {len(names):,}, the largest steps first."
    tags = {commit: tag for tag, commit in about.get("tags", {}).items()}
    commits = {commit: tags.get(commit, commit[:HASH]) for commit in results["commit"].unique()}
    shown = results[results["name"].isin(names[:_PANELS])]
    titles = _titles(shown, about.get("titles", {}))
    draw = partial(_draw, shown, steps, {name: titles[name] for name in names[:_PANELS]}, commits)
    height = 0.8 + 1.8 * math.ceil(len(titles) / _ACROSS)
    return Figure("history", "Benchmarks over commits", caption, draw, (7.5, height))


def _titles(results: pd.DataFrame, declared: Mapping[str, str]) -> dict[str, str]:
    """Names in words, unless two benchmarks would then read alike."""
    titles = {}
    for row in results.drop_duplicates("name").itertuples():
        title = declared.get(row.benchmark) or _in_words(row.benchmark)
        titles[row.name] = f"{title}: {row.parameters}" if row.parameters else title
    counts = Counter(titles.values())
    return {name: title if counts[title] == 1 else name for name, title in titles.items()}


def _in_words(benchmark: str) -> str:
    """`module.Sorting.time_merge_sort` is "Sorting, merge sort"."""
    *owners, function = benchmark.split(".")
    kind, _, rest = function.partition("_")
    words = (_KINDS[kind] + rest if kind in _KINDS and rest else function).replace("_", " ")
    classes = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in owners if name[:1].isupper()]
    title = ", ".join([*classes, words])
    return title[:1].upper() + title[1:]


def _draw(
    results: pd.DataFrame,
    steps: pd.DataFrame,
    titles: dict[str, str],
    commits: dict[str, str],
    figure: matplotlib.figure.Figure,
) -> None:
    position = {commit: index for index, commit in enumerate(commits)}
    results = results.assign(x=results["commit"].map(position), mark=_marks(results, steps))
    places, across = sorted(set(results["where"])), min(len(titles), _ACROSS)
    legend: dict[str, Any] = {}
    for panel, (name, title) in enumerate(titles.items(), 1):
        axes = figure.add_subplot(math.ceil(len(titles) / across), across, panel)
        legend |= _panel(axes, results[results["name"] == name], places)
        axes.set_title(textwrap.fill(title, 48, max_lines=3), fontsize=8.5)
        _commit_axis(axes, list(commits.values()))
    keys = sorted(legend, key=lambda key: (key in _MARKS, key))
    labels = [textwrap.fill(key, 55) for key in keys]
    columns = 2 if max(map(len, labels)) > 25 else 4
    figure.legend([legend[key] for key in keys], labels, loc="outside lower center", ncols=columns)


def _marks(results: pd.DataFrame, steps: pd.DataFrame) -> list[str]:
    worse, better, changed, failed = _MARKS
    stepped = {
        (row.name, row.where, row.commit): (
            changed if row.redefined else worse if row.after > row.before else better
        )
        for row in steps.itertuples()
    }
    return [
        failed if row.status == "failed" else stepped.get((row.name, row.where, row.commit), "")
        for row in results.itertuples()
    ]


def _panel(axes: Axes, results: pd.DataFrame, places: list[str]) -> dict[str, Any]:
    """Draw one benchmark, and return what its legend needs."""
    label, scale = _axis(results["unit"].iloc[0], results["value"].abs().max())
    results, drawn = results.assign(y=results["value"] / scale), {}
    for where, series in results.groupby("where"):
        index = places.index(where)
        look: dict[str, Any] = {"color": _COLOURS[index % 5], "marker": "oDPh*p"[index % 6]}
        [drawn[where or "measured"]] = axes.plot(series["x"], series["y"], markersize=3.5, **look)
    for mark, rows in results[results["mark"] != ""].groupby("mark"):
        # A failure has no value, so it sits on the axis.
        floor = {"transform": axes.get_xaxis_transform()} if mark == "failed" else {}
        look = _MARKS[mark] | floor
        [drawn[mark]] = axes.plot(rows["x"], rows["y"].fillna(0), clip_on=False, **look)
    axes.set_ylabel(textwrap.fill(label, 24), fontsize=8)
    if results["y"].min() >= 0 < results["y"].max():
        axes.set_ylim(0, 1.2 * results["y"].max())
    return drawn


def _axis(unit: str, largest: float) -> tuple[str, float]:
    scales = list(_SCALES.get(unit, {_AXES.get(unit, unit): 1}).items())
    return next((each for each in scales if largest >= each[1]), scales[-1])


def _commit_axis(axes: Axes, labels: list[str]) -> None:
    stride = math.ceil(len(labels) / _TICKS)
    ticks = range(len(labels) - 1, -1, -stride)[::-1]
    axes.set_xticks(ticks, [textwrap.fill(labels[tick], 9) for tick in ticks], fontsize=6.5)
    axes.set_xlabel("commit, oldest first", fontsize=8)
    axes.set_xlim(-0.5, len(labels) - 0.5)
