"""Compare two sources of draws."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck.stats._arguments import DEFAULT_SIZE, array_size, choose_size, settings
from rbmcheck.stats._counts import tails, windows
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._detect import Goal
from rbmcheck.stats._findings import Budget, choose_budget, forbid
from rbmcheck.stats._grid import Envelope, bins_for, count_below, grid_of
from rbmcheck.stats._pilot import HELD, gather, pilot, pilot_size, roundings
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._pooling import Thresholds, choose_thresholds, choose_views, view_count
from rbmcheck.stats._ranking import ascending, rank
from rbmcheck.stats._residues import Residues, count_residues, pair_residues, whole_numbers
from rbmcheck.stats._result import Report, Result, combine
from rbmcheck.stats._rounding import DOUBLE, Rounding
from rbmcheck.stats._scalar import not_a_number
from rbmcheck.stats._smooth import Features
from rbmcheck.stats._sources import Draws, Sampler, Source, as_draws, choose_seed, fold
from rbmcheck.stats._two_sample import (
    PairCounts,
    pair_band,
    pair_detectable,
    pair_kolmogorov_smirnov,
    pair_smooth,
)
from rbmcheck.stats._types import Array, Tally

_AGAIN = 8  # the first stream of a second run, clear of the first run's and their pilots'
_RESIDUES = 0.1  # of the budget of the local tests


def compare(
    a: ArrayLike | Sampler,
    b: ArrayLike | Sampler,
    size: int | None = None,
    rng: int | SeedSequence | Generator | None = None,
    false_alarm: float = 1e-6,
    *,
    detect: float | None = None,
    tolerance: float = 0.0,
    rounding: Rounding = "auto",
    dependence: bool = True,
    tests: str | Iterable[str] | None = None,
    client: Any = None,
) -> Result:
    """Test whether two sources give independent draws from one law, which need not be known.

    Each source is an array or a function `(size, rng) -> array`, of scalars or of vectors. Arrays
    are used whole and may differ in length. Functions give `size` draws each, from separate
    streams. Messages describe `a`, with `b` as the reference. The other arguments are `check`'s.
    """
    false_alarm, tolerance, rounding = settings(false_alarm, tolerance, rounding)
    budget, seed = choose_budget(false_alarm, tests, dependence), choose_seed(rng)
    origins = [
        each if callable(each) else as_draws(name, each) for name, each in (("a", a), ("b", b))
    ]
    size = choose_size(size, detect)

    def run(share: Budget, size: int | None, again: bool = False) -> Report:
        sources = _sources(origins, size, seed, _AGAIN * again)
        if sum(source.size for source in sources) <= HELD:
            sources = [replace(source, origin=gather(source, client)) for source in sources]
        return _examine(sources, share, tolerance, rounding, client)

    def smaller(size: int | None) -> int:
        return min(source.size for source in _sources(origins, size, seed, 0))

    if detect is None:
        return Result(smaller(size), seed, false_alarm, run(budget, size))
    views = view_count(gather(Source("a", origins[0], 2, seed, stream=4), None).shape[1])
    goal = Goal(detect, lambda share, n: _detectable(n, n, share.split(views), share.total))
    if all(map(callable, origins)):
        size, report = goal.pursue(run, budget)
        return Result(size, seed, false_alarm, report)
    if any(map(callable, origins)):  # the array limits what can be seen, so match it
        size = min(len(each) for each in origins if not callable(each))
    report = goal.judge(run(budget, size), budget, smaller(size))
    return Result(smaller(size), seed, false_alarm, report)


def _sources(origins: list[Any], size: int | None, seed: int, first_stream: int) -> list[Source]:
    # Beside a function, `size` is the function's and says nothing of an array.
    binding = None if any(map(callable, origins)) else size
    sources = []
    for stream, (name, origin) in enumerate(zip("ab", origins, strict=True), first_stream):
        length = size if callable(origin) else array_size(name, len(origin), binding)
        sources.append(Source(name, origin, length or DEFAULT_SIZE, seed, stream))
    return sources


def _examine(
    sources: list[Source], budget: Budget, tolerance: float, rounding: Rounding, client: Any
) -> Report:
    total = sum(source.size for source in sources)
    samples, pooled = pilot(sources, client)
    if not len(pooled):
        return Report([forbid("NaN", 1, "NaN in every draw that was looked at")])
    coarse, notes = roundings(samples, rounding)
    # Where one source overflows, the other is not looked at more closely.
    limits = np.array([min((p.largest for p in each), default=np.inf) for each in coarse])
    limits[limits >= DOUBLE.largest] = np.inf
    pooled = pooled.clip(-limits, limits)
    grid, views = grid_of(bins_for(total)), choose_views(pooled)
    cuts = [choose_thresholds(view, pooled, grid, tolerance, coarse) for view in views]

    def count(source: Source) -> _Side:
        summarise = _Counter(source.name, source.size, cuts, limits, tolerance, budget)
        return fold(summarise, source.chunks(wide=len(views) > 1), client)

    sides = dict(zip("ab", map(count, sources), strict=True))
    reports = [
        Report([not_a_number(sides[each.name].nans, each.size)], notes=notes).within(each.name)
        for each in sources
    ]
    for each, a, b in zip(cuts, sides["a"].envelopes, sides["b"].envelopes, strict=True):
        if a.size and b.size:
            counts = PairCounts(grid, a.size + b.size, a, b, each.points)
            report = _report(counts, budget.split(len(views)), budget.total)
            reports.append(report.within(each.view.name))
    if "local" in budget:
        share = _RESIDUES * budget["local"] / len(coarse)
        for k, rounded in enumerate(coarse):
            if rounded or tolerance:
                continue
            finding = pair_residues(sides["a"].residues[k], sides["b"].residues[k], share)
            # Where atoms are large, any error in the CDF shows in the residues too.
            finding = replace(finding, echo=not all(each.passed for each in reports))
            reports.append(Report([finding]).within(views[k].name))
    for name, side in sides.items():
        reports += _dependence_reports(name, side, budget)
    return combine(reports)


@dataclass(frozen=True)
class _Side(Tally):
    nans: int
    envelopes: list[Envelope]
    dependence: list[Dependence | None]
    residues: list[Residues]


@dataclass(frozen=True)
class _Counter:
    name: str
    size: int
    cuts: list[Thresholds]
    limits: Array
    tolerance: float
    budget: Budget

    def __call__(self, draws: Draws, rng: Generator) -> _Side:
        draws = draws.reshape(len(draws), -1)
        x, width = np.asarray(draws, dtype=float), self.limits.size
        if x.shape[1] != width:
            raise ValueError(f"{self.name} must always give {width} columns, but gave {x.shape[1]}")
        x = x[~np.isnan(x).any(axis=1)]
        np.clip(x, -self.limits, self.limits, out=x)
        envelopes = []
        for each in self.cuts:
            ranked = ascending(each.view(x))
            with np.errstate(over="ignore"):
                envelopes.append(
                    count_below(ranked, ranked, each.cuts - each.reach, each.cuts + each.reach)
                )
        orders = [
            tally_dependence(column, rank(column, rng), self.size, rng, self.tolerance)
            if "dependence" in self.budget and column.size
            else None
            for column in np.ascontiguousarray(x.T)
        ]
        residues = [count_residues(whole_numbers(each, DOUBLE)) for each in draws.T]
        return _Side(len(draws) - len(x), envelopes, orders, residues)


def _detectable(n: int, m: int, budget: Budget, miss: float) -> float:
    if "ks" not in budget:
        return 1.0
    # Thresholds from a pilot sample are spaced less evenly.
    uneven = 4 * math.log(2 / miss) / pilot_size(n + m) if n + m > HELD else 0.0
    return min(1.0, pair_detectable(n, m, budget["ks"], miss) + uneven)


def _report(counts: PairCounts, budget: Budget, miss: float) -> Report:
    a, b, findings = counts.a, counts.b, []
    if "ks" in budget:
        findings.append(pair_kolmogorov_smirnov(counts, budget["ks"]))
    features = pair_smooth(counts, budget["smooth"]) if "smooth" in budget else Features([])
    if "tails" in budget:
        findings += features.explain_tails(tails(counts, budget["tails"]))
    findings += features.findings
    if "local" in budget:
        findings += features.explain_local([windows(counts, (1 - _RESIDUES) * budget["local"])])
    doubt = sum(int(np.max(each.possibly - each.surely)) / each.size for each in (a, b))
    at = counts.grid.sketch
    band = findings[0].threshold if "ks" in budget else pair_band(a.size, b.size, budget.total, 32)
    expected = (b.surely[at] + b.possibly[at]) / (2 * b.size)
    curve = Curve(expected, a.surely[at] / a.size, a.possibly[at] / a.size, a.size, band, "b")
    return Report(
        findings, min(1.0, _detectable(a.size, b.size, budget, miss) + doubt), curves=[curve]
    )


def _dependence_reports(name: str, side: _Side, budget: Budget) -> list[Report]:
    width = len(side.dependence)
    return [
        Report(dependence(tally, budget["dependence"] / (2 * width))).within(
            name if width == 1 else f"{name}, column {k}"
        )
        for k, tally in enumerate(side.dependence)
        if tally is not None
    ]
