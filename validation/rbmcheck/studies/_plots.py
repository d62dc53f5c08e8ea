"""The two figures of a study. A legend names the methods, and then each other kind of mark."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.render._style import BLACK, GREY, looks
from rbmcheck.studies._analysis import clear_rungs, error_at, fitted_bias, projected
from rbmcheck.studies._method import Method, Rung

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from pandas import DataFrame

# A dotted line adds this fraction to the measured range, on a logarithmic axis.
_REACH = 1 / 7
# Characters in a line: of a legend's column, of one inside a user's axes, and beside an axis.
_COLUMN, _INSET, _AXIS = 56, 40, 38

_DOTTED: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2}
_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 0.6}
_ARROW: dict[str, Any] = {"linestyle": "", "marker": r"$\downarrow$", "markeredgewidth": 0}
_INTERVAL, _EXTRAPOLATED, _FITTED = "95% interval", "extrapolated", "fitted power of the step"
_FLOOR, _HIDDEN = "floor: bias that no step removes", "upper bound: bias lost in noise"
_KEYS: dict[str, dict[str, Any]] = {
    _INTERVAL: {"linestyle": "", "marker": "|", "markersize": 9},
    _FITTED: {"linewidth": 1},
    _HIDDEN: _ARROW | {"markersize": 8},
    _EXTRAPOLATED: _DOTTED,
    _FLOOR: _DASHED,
}


class Measured(NamedTuple):
    """What a study found. The frames are those of `StudyResult`; a ladder's rungs are measured."""

    quantity: str
    methods: Sequence[Method]
    ladders: Mapping[str, Sequence[Rung]]
    table: DataFrame
    ladder: DataFrame
    slopes: DataFrame
    crossovers: DataFrame
    answer: str
    known: bool = True  # whether there is a true value
    apart: Sequence[str] = ()  # if not, the methods whose limits disagree with the first
    race: str = ""  # the part of the answer that rests on timings
    remarks: str = ""  # the rest


def draw_error(axes: Axes, result: Measured, *, inset: bool = False) -> None:
    """With `inset` the legend stays in the axes, since the rest of the figure is not ours."""
    if result.table.empty:
        note = _wrapped(f"No error of {result.quantity} was measured: see the answer.", _COLUMN)
        axes.text(0.5, 0.5, note, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    curves, keys = {}, {_INTERVAL}
    look = looks([method.name for method in result.methods])
    errors = result.table["rmse"][result.table["rmse"] > 0]
    lowest = errors.min() * (errors.min() / errors.max()) ** _REACH
    shortest, longest = result.table["seconds"].min(), result.table["seconds"].max()
    early = result.table["rmse"][result.table["seconds"] <= shortest * (longest / shortest) ** 0.35]
    for method, fit in zip(result.methods, result.slopes.to_dict("records"), strict=True):
        rows = result.table[result.table["method"] == method.name]
        if rows.empty:
            continue
        colour, marker = look[method.name]
        seconds, rmse = rows["seconds"].to_numpy(), rows["rmse"].to_numpy()
        axes.vlines(seconds, rows["rmse_low"], rows["rmse_high"], color=colour, linewidth=0.9)
        [line] = axes.plot(seconds, rmse, color=colour, marker=marker, markersize=5)
        name = f"{method.name} (another limit)" if method.name in result.apart else method.name
        curves[line] = _label(name, fit, "slope")
        # Budgets are set before any timing, so the curves end at different times.
        beyond = np.geomspace(seconds[-1], longest * (longest / shortest) ** _REACH, 40)
        ladder = projected(result.ladders[method.name], method.floor)
        further = error_at(ladder, beyond)
        # The projection may use steps between and beyond those run. Only its fall is borrowed.
        further *= rmse[-1] / (further[0] or 1.0)
        further = np.maximum(further, min(abs(method.floor), rmse[-1]))
        shown = (further >= lowest) | (beyond <= longest)
        # A scheme with no fitted order gives nothing to extrapolate by.
        if (method.steps is None or ladder[-1].paths == 0) and rmse[-1] > 0:
            axes.plot(beyond[shown], further[shown], color=colour, **_DOTTED)
            keys.add(_EXTRAPOLATED)
        # A floor far below every measurement would squeeze them into a corner.
        if abs(method.floor) >= lowest:
            _draw_floor(axes, method.name, abs(method.floor), early.min())
            keys.add(_FLOOR)
    axes.set(xscale="log", xlabel="processor time (seconds)")
    axes.set_ylabel(_wrapped(f"RMSE of {result.quantity}", _AXIS))
    if errors.size:
        axes.set_yscale("log")
    _legend(axes, curves, keys, inset=inset)


def _draw_floor(axes: Axes, name: str, floor: float, least_early: float) -> None:
    axes.axhline(floor, color=BLACK, zorder=1, **_DASHED)
    # The curves fall, so there is room on the right above them and on the left below them.
    place, side = (0.99, "right") if floor > least_early else (0.01, "left")
    axes.annotate(
        _wrapped(f"floor of {name}", _AXIS),
        (place, floor),
        xycoords=("axes fraction", "data"),
        xytext=(0, 5),
        textcoords="offset points",
        horizontalalignment=side,
        color=GREY,
        fontsize=7.5,
    )


def draw_bias(axes: Axes, result: Measured) -> None:
    curves, keys = {}, set()
    look = looks([method.name for method in result.methods])
    for method, fit in zip(result.methods, result.slopes.to_dict("records"), strict=True):
        if method.steps is None or not result.ladders[method.name]:
            continue
        colour, marker = look[method.name]
        rungs = result.ladders[method.name]
        steps, bias, error = np.array([(r.steps, abs(r.bias), 1.96 * r.bias_se) for r in rungs]).T
        hidden = np.array([rung.below_noise for rung in rungs])
        low, high = bias - error, bias + error
        # Hollow, since a multilevel method has the same bias as its scheme.
        [line] = axes.plot(
            steps,
            np.where(hidden, high, bias),
            color=colour,
            marker=marker,
            ls="",
            mfc="none",
            ms=6,
        )
        curves[line] = _label(method.name, fit, "order")
        if not hidden.all():
            axes.vlines(steps[~hidden], low[~hidden], high[~hidden], color=colour, linewidth=0.9)
            keys.add(_INTERVAL)
        if hidden.any():
            _draw_arrows(axes, steps[hidden], high[hidden], colour)
            keys.add(_HIDDEN)
        if not math.isnan(fit["order"]):
            clear = clear_rungs(rungs, method.floor)
            span = np.geomspace(clear[0].steps, clear[-1].steps, 30)
            fitted = fitted_bias(rungs, method.floor, fit["order"], span)
            axes.plot(span, np.abs(fitted), color=colour, **_KEYS[_FITTED])
            keys.add(_FITTED)
    axes.set(xlabel="steps per path", ylabel=_wrapped(f"|bias| of {result.quantity}", _AXIS))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.margins(y=0.1)
    if axes.dataLim.y1 > 0:
        axes.set_yscale("log")
    _legend(axes, curves, keys)


def _draw_arrows(axes: Axes, steps: Array, tops: Array, colour: str) -> None:
    """Arrows that hang from the marks at `tops`, as long on any scale."""
    from matplotlib.transforms import ScaledTranslation

    below = axes.transData + ScaledTranslation(0, -8 / 72, axes.figure.dpi_scale_trans)
    axes.plot(steps, tops, color=colour, markersize=10, transform=below, **_ARROW)


def _label(name: str, fit: Mapping[str, float], kind: str) -> str:
    if math.isnan(fit[kind]):
        return name
    margin = max(fit[f"{kind}_high"] - fit[kind], 0.01)
    doubt = ", not settled" if kind == "order" and not fit["order_settled"] else ""
    return f"{name}: {kind} " + f"{fit[kind]:z.2f} ± {margin:.2f}{doubt}".replace("-", "−")


def _wrapped(label: str, width: int) -> str:
    """Broken into lines, but never within mathematics or a fitted value."""
    tied = re.sub(
        r"\$[^$]*\$| ± |(?<=: slope|: order) |, not settled",
        lambda found: found[0].replace(" ", "\0"),
        label,
    )
    lines = textwrap.wrap(tied, width, break_long_words="$" not in label, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def _legend(
    axes: Axes, curves: Mapping[Line2D, str], keys: Set[str], *, inset: bool = False
) -> None:
    from matplotlib.lines import Line2D

    if not curves:
        return
    marks = {Line2D([], [], color=BLACK, **_KEYS[key]): key for key in _KEYS if key in keys}
    # Blank entries give the methods one column, and the other marks the second.
    rows = 0 if inset else max(len(curves), len(marks))
    entries = dict[Line2D, str]()
    for column in curves, marks:
        entries |= column
        entries |= {Line2D([], [], linestyle=""): "" for _ in range(rows - len(column))}
    # matplotlib drops a label that starts with an underscore, so the labels go in afterwards.
    lines, blanks = list(entries), ["?"] * len(entries)
    if inset:
        legend = axes.legend(lines, blanks, fontsize="small")
    else:
        legend = axes.figure.legend(lines, blanks, loc="outside lower center", ncols=2)
    for text, label in zip(legend.get_texts(), entries.values(), strict=True):
        text.set_text(_wrapped(label, _INSET if inset else _COLUMN))
