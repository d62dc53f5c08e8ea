"""A plan as text, tables and a figure."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbmcheck._tools._planning._estimates import CONFIDENCE, quantile_name
from rbmcheck.render._exhibits import Figure, Row, Section, Table, fixed, significant
from rbmcheck.render._style import BLACK, BLUE, GREEN, GREY, PURPLE

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

# The model is not good to a tenth of a customer, nor to a thousandth in a chance.
_LENGTH_DECIMALS, _CHANCE_DECIMALS = 1, 3


def describe(result: pd.DataFrame, credit: str = "") -> Section:
    """What `plan` returned, for people. The first table is the short one."""
    about = result.attrs
    peak = result.loc[result["mean"].idxmax()]
    low, high = about["warmup_interval"]
    top, length = about["quantiles"][-1], fixed(_LENGTH_DECIMALS)
    text = [
        about["model"],
        f"Utilisation is {about['utilisation']:.1%}. Of the rows, time {peak['time']:g} has the "
        f"longest queue: mean {length(peak['mean'], {})}, {_called(top)} "
        f"{length(peak[quantile_name(top)], {})}.",
        _loss(about) if about["capacity"] else "",
        f"Warm-up time: {_rounded(about['warmup'])} ({CONFIDENCE:.0%} interval {_rounded(low)} to "
        f"{_rounded(high)}). After so long, a simulation that started empty gives every chance to "
        f"within {about['tolerance']:g} of the steady state's. The slowest point found in the "
        f"cycle is time {about['warmup_at']:.4g}.",
        *(f"Note: {note}." for note in about["notes"]),
        credit,
    ]
    digits = dict.fromkeys(result.columns[:3], _plain)
    full = "Every estimate, with an interval that covers sampling error and not the model's own."
    exhibits: list[Table | Figure] = [
        _short_table(result),
        Figure(
            "queue",
            "The queue through the cycle",
            "The queue builds while arrivals near or pass the service rate, and peaks after them. "
            f"Lines join the rows' times. Bands are {CONFIDENCE:.0%} intervals, for sampling error "
            "alone.",
            partial(_draw, result),
            (6.5, 4.8 + 1.2 * len(_shares(result))),
        ),
        Table("plan", "The plan in full", full, result, digits),
    ]
    return Section("plan", "Queue plan", "\n\n".join(filter(None, text)), exhibits)


def _plain(value: float, _: Row) -> str:
    return f"{value:.10g}"


def _time(value: float, _: Row) -> str:
    return f"{value:.7g}"


def _rounded(value: float) -> str:
    return significant(3)(value, {})


def _called(level: float) -> str:
    return "median" if level == 0.5 else f"{100 * level:.10g}% quantile"


def _loss(about: Row) -> str:
    share, low, high = (f"{value:.1%}" for value in (about["lost"], *about["lost_interval"]))
    share = "under 0.1%" if share == "0.0%" else share
    spread = "" if low == high else f" ({CONFIDENCE:.0%} interval {low} to {high})"
    return f"With room for {about['capacity']:,}, the share of arrivals lost is {share}{spread}."


def _shares(result: pd.DataFrame) -> dict[str, str]:
    """The columns that lie between 0 and 1, with their headings."""
    threshold = result.attrs["threshold"]
    shares = {} if threshold is None else {"exceed": f"P(> {threshold:g})"}
    return shares | ({"lost": "share lost"} if "lost" in result else {})


def _short_table(result: pd.DataFrame) -> Table:
    lengths = ["mean", *map(quantile_name, result.attrs["quantiles"])]
    headings = dict(zip(lengths, lengths, strict=True)) | _shares(result)
    formats: dict[str, Any] = {"time": _time}
    margins = []
    for name, heading in headings.items():
        decimals = _LENGTH_DECIMALS if name in lengths else _CHANCE_DECIMALS
        formats[heading] = fixed(decimals)
        margin = result[[f"{name}_low", f"{name}_high"]].sub(result[name], axis=0).abs().max().max()
        rounded_up = max(math.ceil(margin * 10**decimals), 1) / 10**decimals
        margins.append(f"±{rounded_up:,.{decimals}f} in {heading}")
    caption = (
        f"The steady-state queue at each row's time, from {result.attrs['size']:,} draws. Sampling "
        f"error, at {CONFIDENCE:.0%} confidence, is within {', '.join(margins)}. The model's own "
        "error comes on top."
    )
    rows = result[["time", *headings]].rename(columns=headings)
    return Table("summary", "Queue length", caption, rows, formats)


def _draw(result: pd.DataFrame, figure: matplotlib.figure.Figure) -> None:
    from matplotlib import colormaps

    about, shares = result.attrs, _shares(result)
    heights = [1, 2, *[1] * len(shares)]
    rates, lengths, *others = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    # The rows on either side of the cycle close the curves.
    wrapped = result.iloc[[-1, *range(len(result)), 0]]
    time = wrapped["time"].to_numpy() + about["period"] * np.r_[-1, np.zeros(len(result)), 1]

    def curve(axes: matplotlib.axes.Axes, name: str, label: str, colour: Any) -> None:
        # A loss belongs to the whole of a row, and a length to its first moment.
        step: Any = "post" if name == "lost" else None
        band = wrapped[f"{name}_low"], wrapped[f"{name}_high"]
        axes.fill_between(time, *band, step=step, color=colour, alpha=0.25, linewidth=0)
        style = "steps-post" if step else "default"
        axes.plot(time, wrapped[name], color=colour, label=label, drawstyle=style)

    rates.step(time, wrapped["arrival_rate"], where="post", color=BLACK, label="arrivals")
    rates.step(time, wrapped["service_rate"], "--", where="post", color=GREY, label="service")
    shades = colormaps["YlOrBr"](np.linspace(0.9, 0.4, len(about["quantiles"])))
    for level, shade in zip(about["quantiles"][::-1], shades, strict=True):
        curve(lengths, quantile_name(level), _called(level), shade)
    curve(lengths, "mean", "mean", BLUE)
    for name, colour in (("threshold", PURPLE), ("capacity", GREEN)):
        # A line far above the curves would flatten them.
        if about[name] is not None and about[name] <= 2 * lengths.dataLim.ymax:
            lengths.axhline(about[name], color=colour, linestyle=":", label=name)
    for axes, (name, heading) in zip(others, shares.items(), strict=True):
        curve(axes, name, "", GREEN if name == "lost" else PURPLE)
        axes.set(ylabel=heading, ylim=(0, None))
    for axes, label in ((rates, "rate"), (lengths, "customers, with the one served")):
        axes.set(ylabel=label, ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    lengths.locator_params("y", integer=True)
    lengths.set_title(
        "One server, approximated: bands leave out the model's error", fontsize="small"
    )
    figure.axes[-1].set(xlabel="time in the cycle", xlim=(0, about["period"]))
