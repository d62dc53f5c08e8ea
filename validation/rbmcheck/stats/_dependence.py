"""Dependence along the draws. These tests use no law, so a wrong one cannot trip them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._blocks import Blocks, repeated_blocks, tally_blocks
from rbmcheck.stats._bounds import product_tail
from rbmcheck.stats._findings import BLOCKS, SERIAL, Finding, judge
from rbmcheck.stats._nearness import nearness
from rbmcheck.stats._ranking import Ranking
from rbmcheck.stats._result import Report
from rbmcheck.stats._types import Integers, Tally

CELLS = 256
SCORE_VARIANCE = CELLS**2 / 3
"""Both scores are uniform on a symmetric lattice, and so sub-Gaussian with this variance."""

_LAGS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 32, 64, 100, 128, 256, 1000, 1024)
_MAGNITUDE_LAGS = (1, 2, 3, 4)
_ROW = 256  # so many products of scores sum exactly in float32
_STRONG = 0.3  # a correlation that may explain any other failure, however clear
_EVEN = np.full(CELLS, 1 / CELLS)
_LABELS = (
    *(f"draws at lag {lag}" for lag in _LAGS),
    "draws a quarter of a chunk apart",
    "draws half a chunk apart",
    *(f"the magnitudes of draws at lag {lag}" for lag in _MAGNITUDE_LAGS),
)
_RECIPE = (
    "The draws depend on each other, so the other tests may fail even if each draw has the right "
    "law. If they are meant to depend, as a queue's successive waits or a Markov chain's states "
    "do, take one draw from each of many independent runs: see "
    '"Draws that depend on each other" in docs/checking.md.'
)


def cell_scores(cells: NDArray[Any], kind: type = float) -> tuple[Array, Array]:
    """Scores for the level and the magnitude. They are integers, so sums are exact in any order."""
    level = 2 * cells.astype(np.int16) + (1 - CELLS)
    return level.astype(kind), (2 * np.abs(level) - CELLS).astype(kind)


@dataclass(frozen=True)
class Dependence(Tally):
    products: Array
    pairs: Integers
    trend: float
    trend_variance: float
    log_sorted: tuple[float, ...]  # for each chunk, the chance of its order if it is monotone
    blocks: Blocks
    doubt: float  # the cells by which tolerance may have moved the draws, summed
    trend_doubt: float
    transformed: int = 0  # chunks of uniforms in place of draws, which a wrong law makes dependent


def tally_dependence(
    x: Array, ranking: Ranking, total: int, rng: Generator, tolerance: float = 0.0
) -> Dependence:
    n = x.size
    # Fresh sorted uniforms, dealt out by rank, are exactly independent (Bell and Doksum 1965).
    dealt = np.repeat(np.arange(CELLS, dtype=np.uint8), rng.multinomial(n, _EVEN))
    groups, doubt = ranking.copies, 0.0
    alike = None if groups is None else np.repeat(groups, groups)
    if tolerance:
        near = nearness(x, ranking, tolerance, rng)
        x, ranking, groups, alike = near.x, near.ranking, near.groups, near.alike
        doubt = float(np.maximum(dealt[near.last] - dealt, dealt - dealt[near.first]).sum())
    cells = np.empty(n, dtype=np.uint8)
    cells[ranking.order] = dealt
    level, magnitude = cell_scores(cells, np.float32)
    # Antithetic halves show at the long lags. A short run is made in two calls, hence a quarter.
    lagged = [(level, lag) for lag in (*_LAGS, n // 4 or 1, n // 2 or 1)]
    lagged += [(magnitude, lag) for lag in _MAGNITUDE_LAGS]
    return Dependence(
        products=np.array([_dot(score[lag:], score[:-lag]) for score, lag in lagged]),
        pairs=np.array([max(n - lag, 0) for _, lag in lagged]),
        trend=_trend(level),
        trend_variance=SCORE_VARIANCE * n * (n * n - 1) / 3,
        log_sorted=(_log_chance_if_sorted(x, groups),),
        blocks=tally_blocks(x, ranking.order, alike, total),
        doubt=doubt,
        trend_doubt=2 * n * doubt,
    )


def _dot(a: Array, b: Array) -> float:
    whole = a.size - a.size % _ROW
    rows = np.vecdot(a[:whole].reshape(-1, _ROW), b[:whole].reshape(-1, _ROW))
    return float(rows.sum(dtype=float) + a[whole:] @ b[whole:])


def _trend(level: Array) -> float:
    """The sum of each score times 2 i + 1 - n, where i is its place among n."""
    n = level.size
    rows = np.pad(level, (0, -n % _ROW)).reshape(-1, _ROW)
    within, sums = (np.vecdot(rows, w.astype(np.float32)) for w in (np.arange(_ROW), np.ones(_ROW)))
    starts = 2.0 * _ROW * np.arange(len(rows)) + (1 - n)
    return float(2 * within.sum(dtype=float) + np.sum(starts * sums))


def _log_chance_if_sorted(x: Array, groups: Integers | None) -> float:
    for part in (x[:_ROW], x):  # the first few nearly always settle it
        if not (np.all(part[1:] >= part[:-1]) or np.all(part[1:] <= part[:-1])):
            return 0.0
    ties = 0.0 if groups is None else gammaln(groups + 1).sum()
    return float(ties - gammaln(x.size + 1))


def dependence(tally: Dependence, budget: float) -> list[Finding]:
    order = judge(
        "order",
        min(tally.log_sorted),
        2 * len(tally.log_sorted),
        0.05 * budget,
        lambda: "the draws look sorted: give them in the order drawn, or skip the dependence tests",
    )
    if not order.passed:
        return [order]  # which explains whatever the other tests would find
    return [
        _serial(tally, 0.7 * budget),
        _drift(tally, 0.2 * budget),
        order,
        repeated_blocks(tally.blocks, 0.05 * budget),
    ]


def _serial(tally: Dependence, budget: float) -> Finding:
    sums = tally.products / SCORE_VARIANCE
    # A score is below CELLS, is in two products, and moves by 2 a cell, or 4 for a magnitude.
    slopes = np.where(np.arange(sums.size) < sums.size - len(_MAGNITUDE_LAGS), 2, 4)
    allowed = 2 * CELLS * slopes * tally.doubt / SCORE_VARIANCE
    log_p = product_tail(np.abs(sums) - allowed, tally.pairs, partners=2)
    at = int(log_p.argmin())
    correlation = np.clip(sums[at] / max(tally.pairs[at], 1), -1, 1)

    def explain() -> str:
        return f"serial dependence: {_LABELS[at]} have rank correlation {correlation:.2g}"

    found = judge(SERIAL, log_p[at], 2 * log_p.size, budget, explain)
    # The lags that depend on the chunk show two calls that are alike, and not a chain of draws.
    if found.passed or tally.transformed or len(_LAGS) <= at < len(_LAGS) + 2:
        return found
    return replace(found, explains=-math.inf if abs(correlation) > _STRONG else found.log_p)


def blame_dependence(report: Report) -> Report:
    """Draws that depend on each other fail tests of a law that each of them follows."""
    if not (least := min((each.explains for each in report.findings), default=0.0)):
        return report
    # An impossible draw, whose log p is -inf, is wrong in any order.
    findings = [
        replace(each, echo=True)
        if each.log_p > least and each.kind not in (SERIAL, BLOCKS)
        else each
        for each in report.findings
    ]
    return replace(report, findings=findings, notes=[_RECIPE, *report.notes])


def _drift(tally: Dependence, budget: float) -> Finding:
    z = max(abs(tally.trend) - tally.trend_doubt, 0.0) / math.sqrt(tally.trend_variance or 1.0)
    way = "rise" if tally.trend > 0 else "fall"
    return judge(
        "drift", -z * z / 2, 2, budget, lambda: f"serial dependence: draws {way} along the run"
    )
