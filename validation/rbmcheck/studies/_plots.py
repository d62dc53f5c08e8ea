"""The two figures of a study."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rbmcheck.render._style import GREY, looks
from rbmcheck.studies._analysis import clear_rungs, error_at, fitted_bias, projected
from rbmcheck.studies._method import Method, Rung

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# How far past the last measurement the dotted lines may run, as factors of its time.
_LEAST_REACH, _MOST_REACH = 10.0, 1e4
# Characters in a line: of a legend's column, of one inside a user's axes, and beside an axis.
_COLUMN, _INSET, _AXIS = 44, 34, 38


class Measured(NamedTuple):
    """What a study found. The frames are those of `StudyResult`; no ladder's rung diverged."""

    quantity: str
    methods: Sequence[Method]
    ladders: Mapping[str, Sequence[Rung]]
    table: DataFrame
    ladder: DataFrame
    slopes: DataFrame
    crossovers: DataFrame
    answer: str


def draw_error(axes: Axes, result: Measured, *, inset: bool = False) -> None:
    """With `inset` the legend stays in the axes, since the rest of the figure is not ours."""
    lines, labels = [], []
    look = looks([method.name for method in result.methods])
    end = _last_second(result)
    for method, fit in zip(result.methods, result.slopes.to_dict("records"), strict=True):
        if not result.ladders[method.name]:
            continue
        colour, marker = look[method.name]
        rows = result.table[result.table["method"] == method.name]
        seconds, rmse = rows["seconds"].to_numpy(), rows["rmse"].to_numpy()
        axes.vlines(seconds, rows["rmse_low"], rows["rmse_high"], color=colour, linewidth=0.9)
        lines += axes.plot(seconds, rmse, color=colour, marker=marker)
        labels.append(_label(method.name, fit, "slope"))
        beyond = np.geomspace(seconds[-1], end, 60)
        ladder = projected(result.ladders[method.name], method.floor)
        # A scheme with no fitted order gives nothing to extrapolate by.
        if method.steps is None or ladder[-1].paths == 0:
            axes.plot(beyond, error_at(ladder, beyond), color=colour, linestyle=":", linewidth=1.2)
        if method.floor:
            _draw_floor(axes, method.name, abs(method.floor), float(result.table["rmse"].min()))
    axes.set(xscale="log", xlabel="processor time (seconds)")
    axes.set_ylabel(_wrapped(f"RMSE of {result.quantity}", _AXIS))
    if result.table["rmse"].max() > 0:
        axes.set_yscale("log")
    axes.set_xlim(right=end)
    dotted = axes.plot([], [], color=GREY, linestyle=":", linewidth=1.2)
    _legend(axes, [*lines, *dotted], [*labels, "extrapolated"], inset=inset)


def _draw_floor(axes: Axes, name: str, floor: float, least_error: float) -> None:
    axes.axhline(floor, color=GREY, linewidth=0.6, linestyle="--", zorder=1)
    # The curves fall, so there is room on the right above them and on the left below them.
    place, side = (0.99, "right") if floor > least_error else (0.01, "left")
    axes.annotate(
        _wrapped(f"floor of {name}", _AXIS),
        (place, floor),
        xycoords=("axes fraction", "data"),
        xytext=(0, 3),
        textcoords="offset points",
        horizontalalignment=side,
        color=GREY,
        fontsize=7.5,
    )


def draw_bias(axes: Axes, result: Measured) -> None:
    lines, labels = [], []
    look = looks([method.name for method in result.methods])
    for method, fit in zip(result.methods, result.slopes.to_dict("records"), strict=True):
        if method.steps is None or not result.ladders[method.name]:
            continue
        colour, marker = look[method.name]
        rungs = result.ladders[method.name]
        steps, bias, error = np.array([(r.steps, abs(r.bias), 1.96 * r.bias_se) for r in rungs]).T
        hidden = np.array([rung.below_noise for rung in rungs])
        low, high = bias - error, bias + error
        axes.vlines(steps[~hidden], low[~hidden], high[~hidden], color=colour, linewidth=0.9)
        lines += axes.plot(steps[~hidden], bias[~hidden], color=colour, marker=marker, linestyle="")
        labels.append(_label(method.name, fit, "order"))
        if hidden.any():
            top = high[hidden]
            axes.errorbar(steps[hidden], top, 0.3 * top, uplims=True, fmt="_", color=colour, lw=0.9)
        if not math.isnan(fit["order"]):
            clear = clear_rungs(rungs, method.floor)
            span = np.geomspace(clear[0].steps, clear[-1].steps, 30)
            fitted = fitted_bias(rungs, method.floor, fit["order"], span)
            axes.plot(span, np.abs(fitted), color=colour, linewidth=1)
    axes.set(xlabel="steps a path", ylabel=_wrapped(f"|bias| of {result.quantity}", _AXIS))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:,g}")
    if axes.dataLim.y1 > 0:
        axes.set_yscale("log")
    _legend(axes, lines, labels)


def _last_second(result: Measured) -> float:
    """Far enough to show every crossover, and the exact method passing every floor."""
    exact = result.ladders[result.methods[0].name][-1]
    floors = [abs(method.floor) for method in result.methods if method.floor]
    wanted = [exact.variance * exact.seconds / floor**2 for floor in floors]
    wanted += result.crossovers["seconds"].dropna().tolist()
    measured = float(result.table["seconds"].max())
    return min(_LEAST_REACH * max([measured, *wanted]), _MOST_REACH * measured)


def _label(name: str, fit: Mapping[str, float], kind: str) -> str:
    if math.isnan(fit[kind]):
        return name
    margin = max(fit[f"{kind}_high"] - fit[kind], 0.01)
    doubt = ", not settled" if kind == "order" and not fit["order_settled"] else ""
    return f"{name}: {kind} " + f"{fit[kind]:z.2f} ± {margin:.2f}{doubt}".replace("-", "−")


def _wrapped(label: str, width: int) -> str:
    """Broken into lines, but never within mathematics or a fitted value."""
    tied = re.sub(
        r"\$[^$]*\$| ± |(?<=: slope|: order) ", lambda found: found[0].replace(" ", "\0"), label
    )
    lines = textwrap.wrap(tied, width, break_long_words="$" not in label, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def _legend(
    axes: Axes, lines: Sequence[Any], labels: Sequence[str], *, inset: bool = False
) -> None:
    if not lines:
        return
    # matplotlib drops a label that starts with an underscore, so the labels go in afterwards.
    blanks = ["?"] * len(lines)
    if inset:
        legend = axes.legend(lines, blanks, fontsize="small")
    else:
        legend = axes.figure.legend(lines, blanks, loc="outside lower center", ncols=2)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(_wrapped(label, _INSET if inset else _COLUMN))
