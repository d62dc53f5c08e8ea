"""A plan as text, tables and a figure."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbmcheck._tools._planning._estimates import CONFIDENCE, QUANTILES
from rbmcheck.render._exhibits import Figure, Row, Section, Table, matching, significant
from rbmcheck.render._style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION

if TYPE_CHECKING:
    import matplotlib.figure

_CURVES = {
    "q99": ("99% quantile", VERMILION),
    "q90": ("90% quantile", ORANGE),
    "mean": ("mean", BLUE),
    "q50": ("median", GREEN),
}


def describe(result: pd.DataFrame, credit: str = "") -> Section:
    """What `plan` returned, for people. The first table is the short one."""
    about = result.attrs
    peak = result.loc[result["mean"].idxmax()]
    low, high = about["warmup_interval"]
    text = [
        f"Utilisation is {about['utilisation']:.1%}. Of the rows, time {peak['time']:g} has the "
        f"longest queue: mean {_rounded(peak['mean'])}, 99% quantile {_rounded(peak['q99'])}.",
        f"Warm-up time: {_rounded(about['warmup'])} ({CONFIDENCE:.0%} interval {_rounded(low)} to "
        f"{_rounded(high)}). A simulation that starts empty is by then within "
        f"{about['tolerance']:g} of the steady state in total variation, at the slowest point "
        f"found in the cycle, time {about['warmup_at']:.4g}.",
        "The model is a diffusion approximation, which is best under heavy load. The draws from it "
        "are exact, and the intervals cover sampling error alone.",
        *(f"Note: {note}." for note in about["notes"]),
        credit,
    ]
    digits = dict.fromkeys(result.columns[:3], _plain)
    exhibits: list[Table | Figure] = [
        _short_table(result),
        Figure(
            "queue",
            "The queue through the cycle",
            "The queue builds while arrivals near or pass the service rate, and peaks after them. "
            f"Lines join the rows' times, and bands are {CONFIDENCE:.0%} intervals.",
            partial(_draw, result),
            (6.5, 6.0 if "exceed" in result else 4.8),
        ),
        Table("plan", "The plan in full", "Every estimate with its interval.", result, digits),
    ]
    return Section("plan", "Queue plan", "\n\n".join(filter(None, text)), exhibits)


def _plain(value: float, _: Row) -> str:
    return f"{value:.10g}"


def _rounded(value: float) -> str:
    return significant(3)(value, {})


def _short_table(result: pd.DataFrame) -> Table:
    headings = {name: name for name in ("mean", *QUANTILES)}
    if "exceed" in result:
        headings["exceed"] = f"P(> {result.attrs['threshold']:g})"
    rows = []
    for row in result.to_dict("records"):
        cells = {"time": row["time"]}
        for name, heading in headings.items():
            margin = max(row[f"{name}_high"] - row[name], row[name] - row[f"{name}_low"])
            value = matching("margin")(row[name], {"margin": margin})
            cells[heading] = f"{value} ± {significant(2)(margin, {})}"
        rows.append(cells)
    caption = (
        f"The steady-state queue at each row's time, from {result.attrs['size']:,} draws. "
        f"Each ± covers a {CONFIDENCE:.0%} confidence interval."
    )
    formats: dict[str, Any] = dict.fromkeys(["time", *headings.values()], _plain)
    return Table("summary", "Queue length", caption, rows, formats)


def _draw(result: pd.DataFrame, figure: matplotlib.figure.Figure) -> None:
    period, threshold = result.attrs["period"], result.attrs["threshold"]
    heights = [1, 2] if threshold is None else [1, 2, 1]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    # The rows on either side of the cycle close the curves.
    wrapped = result.iloc[[-1, *range(len(result)), 0]]
    time = wrapped["time"].to_numpy() + period * np.r_[-1, np.zeros(len(result)), 1]

    def curve(panel: int, name: str, label: str, colour: str) -> None:
        band = wrapped[f"{name}_low"], wrapped[f"{name}_high"]
        panels[panel].fill_between(time, *band, color=colour, alpha=0.25, linewidth=0)
        panels[panel].plot(time, wrapped[name], color=colour, label=label)

    panels[0].step(time, wrapped["arrival_rate"], where="post", color=BLACK, label="arrivals")
    panels[0].step(time, wrapped["service_rate"], "--", where="post", color=GREY, label="service")
    for name, (label, colour) in _CURVES.items():
        curve(1, name, label, colour)
    if threshold is not None:
        panels[1].axhline(threshold, color=PURPLE, linestyle=":", label="threshold")
        curve(2, "exceed", "", PURPLE)
        panels[2].set(ylabel=f"P(queue > {threshold:g})", ylim=(0, None))
    for axes, label in zip(panels, ("rate", "queue length"), strict=False):
        axes.set(ylabel=label, ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    panels[-1].set(xlabel="time in the cycle", xlim=(0, period))
