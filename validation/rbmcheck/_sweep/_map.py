"""The map of a sweep. Every axis is drawn on the scale that its points were spread on."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any

from rbmcheck._sweep._axes import Axis
from rbmcheck._sweep._trial import Outcome, Trial
from rbmcheck._sweep._words import Findings, headline
from rbmcheck.render._style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKS = {
    Outcome.PASSED: (BLUE, "o"),
    Outcome.UNRESOLVED: (GREY, "s"),
    Outcome.WEAK: (GREY, "p"),
    Outcome.BROKEN_LAW: (ORANGE, "D"),
    Outcome.SLOW_LAW: (GREEN, "v"),
    Outcome.SLOW_SAMPLER: (GREEN, "^"),
    Outcome.RAISED: (PURPLE, "P"),
    Outcome.FAILED: (VERMILION, "X"),
}
_MOST_PAIRED = 4
_STRONGEST = 300  # decades of evidence: smaller p-values are drawn here
_NO_EVIDENCE = -0.15
_LIMITS = (-0.06, 1.06)
_LONGEST_TICK, _LONGEST_NAME = 14, 36


class Map:
    def __init__(self, found: Findings) -> None:
        varied = [index for index, axis in enumerate(found.axes) if axis.least < axis.most] or [0]
        panels: list[tuple[int, int | None]] = [(index, None) for index in varied]
        if 1 < len(varied) <= _MOST_PAIRED:
            panels = list(combinations(varied, 2))
        self._found, self._panels, columns = found, panels, min(len(panels), 3)
        self._shape = math.ceil(len(panels) / columns), columns
        self.size = (6.5, 4.6) if len(panels) == 1 else (10.5, 1.0 + 2.9 * self._shape[0])

    def draw(self, figure: Figure) -> None:
        for number, panel in enumerate(self._panels, 1):
            _panel(figure.add_subplot(*self._shape, number), self._found, *panel)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=3)
        figure.suptitle(headline(self._found))

    def draw_on(self, axes: Axes) -> None:
        _panel(axes, self._found, *self._panels[0])
        axes.legend()


def _panel(axes: Axes, found: Findings, across: int, up: int | None) -> None:
    def place(index: int) -> Callable[[Trial], float]:
        return lambda trial: found.axes[index].place(trial.point[index])

    def mark(trials: list[Trial], label: str, **look: Any) -> None:
        if trials:
            x, y = place(across), _evidence if up is None else place(up)
            axes.plot([*map(x, trials)], [*map(y, trials)], linestyle="", label=label, **look)

    for outcome, (colour, marker) in _MARKS.items():
        trials = [trial for trial in found.trials if trial.verdict.outcome is outcome]
        unjudged = outcome.passed is None
        label = f"not judged: {outcome}" if unjudged else outcome.value
        fill, size = "none" if unjudged else colour, 6 if outcome.passed is False else 4
        edge = 1.0 if unjudged else 0.3
        mark(trials, label, color=colour, marker=marker, mfc=fill, ms=size, mew=edge)
    worst = [region.anchor for region in found.regions[:1]]
    mark(worst, "worst point", color=BLACK, marker="o", mfc="none", ms=12)
    _label(axes.xaxis, found.axes[across])
    axes.set(xlim=_LIMITS, ylim=_LIMITS)
    if max(len(label.get_text()) for label in axes.get_xticklabels()) > 4:
        axes.tick_params(axis="x", labelrotation=30)
    if up is None:
        _label_evidence(axes, found.options["false_alarm"])
    else:
        _label(axes.yaxis, found.axes[up])


def _label(side: Any, axis: Axis) -> None:
    ticks = axis.ticks
    texts = [axis.text(level) for level in ticks]
    if axis.ordered and len({f"{level:.4g}" for level in ticks}) == len(ticks):
        texts = [f"{level:.4g}" for level in ticks]
    longest = 2 * _LONGEST_TICK if axis.ordered else _LONGEST_TICK
    side.set_ticks([axis.place(level) for level in ticks], [_cut(t, longest) for t in texts])
    side.set_label_text(_cut(axis.name, _LONGEST_NAME))


def _label_evidence(axes: Axes, share: float) -> None:
    threshold = _height(-math.log10(share))
    axes.axhline(threshold, color=GREY, linestyle=":", label="a point fails above this")
    decades = {0: "1", 3: "0.001", 10: "1e-10", 50: "1e-50", _STRONGEST: f"≤ 1e-{_STRONGEST}"}
    axes.set_yticks([_NO_EVIDENCE, *map(_height, decades)], ["none", *decades.values()])
    axes.set(ylabel="p-value", ylim=(_NO_EVIDENCE + _LIMITS[0], _LIMITS[1]))


def _evidence(trial: Trial) -> float:
    log_p = trial.verdict.log_p
    return _NO_EVIDENCE if math.isnan(log_p) else _height(-log_p / math.log(10))


def _height(decades: float) -> float:
    return math.log1p(min(decades, _STRONGEST)) / math.log1p(_STRONGEST)


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
