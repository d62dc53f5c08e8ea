"""How far back the queue remembers: Mousavi and Glynn's Figure 1, and the warm-up time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck._problems.queue import PERIODIC
from rbmcheck.laws._arguments import Array
from rbmcheck.render._exhibits import Figure, Table, matching, significant
from rbmcheck.render._style import BLACK, GREY, VERMILION, colour

if TYPE_CHECKING:
    import matplotlib.figure

# Assumption 3.2: over any interval, the drift gains at most the slack on a line of this slope.
_SLOPE, _SLACK = -0.5, 1 / math.pi
# Algorithm 2's c and ε: how far below its maximum, in slacks, a round ends, and its least length.
_DEPTH, _LEAST_ROUND = 3.0, 0.25
_TIMES = np.linspace(0, 8, 3201)
_ROUNDS_SHOWN, _CANDIDATES = 3, 200

_TOLERANCES = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)


def _dominating(path: Array, start: int) -> Array:
    """U of equation 4.1 from `start` on: the path's own noise about a line, raised by the slack."""
    wave = np.sin(2 * np.pi * _TIMES[start:]) / (2 * np.pi)
    dominating: Array = path[start:] - (wave - wave[0]) + _SLACK
    return dominating


def _rounds(path: Array) -> list[tuple[int, int]]:
    """The indices (α, β) between which Algorithm 2 draws `path`. Empty if it is not finished."""
    peak, rounds, alpha = np.maximum.accumulate(path), [], 0
    while True:
        low = (path <= peak - _DEPTH * _SLACK) & (_TIMES[alpha] + _LEAST_ROUND <= _TIMES)
        if not low.any():
            return []
        beta = int(low.argmax())
        rounds.append((alpha, beta))
        returned = _dominating(path, beta) >= peak[beta]
        if not returned.any():
            return rounds
        alpha = beta + int(returned.argmax())


def path_figure(rng: Generator) -> Figure:
    motion = rbmcore.BrownianMotion(PERIODIC.process.drift, period=1)

    def legibility(path: Array) -> float:
        rounds = _rounds(path)
        if len(rounds) != _ROUNDS_SHOWN or path[-1] > path.max() - 2 * _DEPTH * _SLACK:
            return -math.inf
        return float(np.diff([*np.ravel(rounds), _TIMES.size]).min())

    path = max(motion.sample(_TIMES, size=_CANDIDATES, rng=rng), key=legibility)
    caption = (
        "Z is drawn only from each α to the next β, where it has fallen well below its maximum so "
        "far. From there the algorithm jumps to the time at which the dominating process U regains "
        "that maximum, and stops if U never does. The path is one chosen to show three rounds."
    )
    title = "Figure 1: a path of Algorithm 2"
    return Figure("figure-1", title, caption, lambda canvas: _draw_path(canvas, path), (6.5, 3.4))


def _draw_path(canvas: matplotlib.figure.Figure, path: Array) -> None:
    axes, rounds = canvas.subplots(), _rounds(path)
    axes.plot(_TIMES, path, color="#B8B8B8", linewidth=0.6, label="Z, skipped")
    ends = [alpha for alpha, _ in rounds[1:]] + [_TIMES.size - 1]
    for number, ((alpha, beta), end) in enumerate(zip(rounds, ends, strict=False)):
        drawn, skipped = slice(alpha, beta + 1), slice(beta, end + 1)
        lines = [
            *axes.plot(_TIMES[drawn], path[drawn], color=BLACK, linewidth=0.9),
            *axes.plot(
                _TIMES[skipped], _dominating(path, beta)[: end + 1 - beta], color=VERMILION, lw=0.7
            ),
        ]
        if number == 0:
            lines[0].set_label("Z, drawn")
            lines[1].set_label("U, dominating")
    axes.plot(_TIMES, np.maximum.accumulate(path), "--", color=GREY, lw=0.8, label="maximum so far")
    axes.plot(
        _TIMES[path.argmax()], path.max(), "o", color=BLACK, mfc="white", label="overall maximum"
    )
    names = [f"{letter}{index}" for index in "₁₂₃₄₅₆₇₈₉" for letter in "αβ"]
    marks = _TIMES[np.ravel(rounds).astype(int)][: len(names)]
    axes.grid(visible=False)
    for mark in marks:
        axes.axvline(mark, color="#E0E0E0", linewidth=0.6, zorder=0)
    top = axes.secondary_xaxis("top")
    top.set_xticks(marks, names[: marks.size])
    axes.set(xlabel="time, counted backwards from the present", ylabel="Z", xlim=(0, _TIMES[-1]))
    canvas.legend(loc="outside lower center", ncols=5, columnspacing=1.2)


def warmup_exhibits(quick: bool, rng: Generator) -> list[Table | Figure]:
    size = 20_000 if quick else 500_000
    age, rows = PERIODIC.solver.stationary_age(), []
    for tolerance in _TOLERANCES:
        warmup = PERIODIC.process.warmup(math.inf, tolerance=tolerance, size=size, rng=rng)
        low, high = warmup.interval
        rows.append(
            {
                "tolerance": tolerance,
                "ours": warmup.time,
                "low": low,
                "high": high,
                "margin": (high - low) / 2,
                "true": float(age.isf(tolerance)),
                "the paper's bound": warmup.bound,
            }
        )
    tolerances = np.geomspace(_TOLERANCES[0], _TOLERANCES[-1], 200)
    times = age.isf(tolerances)

    def draw(canvas: matplotlib.figure.Figure) -> None:
        _draw_warmup(canvas, rows, tolerances, times)

    title = "Warm-up time against tolerance"
    figure = Figure(
        "warm-up",
        title,
        "In a queue that started empty this long ago, no event's probability differs from that in "
        "the steady state by more than the tolerance (Proposition 2.1). The time grows with the "
        "logarithm of the tolerance, and the analytic bound (Proposition 3.3) is safe throughout.",
        draw,
        (6.5, 3.2),
    )
    formats = dict.fromkeys(
        ["ours", "low", "high", "true", "the paper's bound"], matching("margin")
    )
    table = Table(
        "warm-up-times",
        title,
        f"Each time is from {size:,} draws of the time since the queue was last empty. Low and "
        "high bound a 95% interval; the margin is half its width. The paper prints no values.",
        rows,
        formats | {"tolerance": significant(1), "margin": significant(2)},
    )
    return [figure, table]


def _draw_warmup(
    canvas: matplotlib.figure.Figure, rows: list[dict[str, Any]], tolerances: Array, times: Array
) -> None:
    axes, column = canvas.subplots(), {key: [row[key] for row in rows] for key in rows[0]}
    x = column["tolerance"]
    axes.plot(
        x, column["the paper's bound"], "--", color=colour("bound"), label="the paper's bound"
    )
    axes.plot(tolerances, times, color=colour("true"), linewidth=1, label="true")
    axes.vlines(x, column["low"], column["high"], color=colour("exact"))
    axes.plot(x, column["ours"], "o", color=colour("exact"), label="exact draws, 95% interval")
    axes.set(xscale="log", xlabel="tolerance", ylabel="warm-up time (periods)", ylim=(0, None))
    axes.invert_xaxis()
    axes.legend()
