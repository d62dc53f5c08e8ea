"""Compare two sources of draws."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck.stats._arguments import DEFAULT_SIZE, array_size, choose_size, settings
from rbmcheck.stats._counts import tails, windows
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._findings import Budget, choose_budget, forbid
from rbmcheck.stats._grid import Envelope, bins_for, count_below, grid_of
from rbmcheck.stats._pilot import HELD, gather, pilot, pilot_size, roundings
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._pooling import Thresholds, choose_thresholds, choose_views, view_count
from rbmcheck.stats._ranking import ascending, rank
from rbmcheck.stats._result import Report, Result, combine
from rbmcheck.stats._rounding import Rounding
from rbmcheck.stats._scalar import not_a_number
from rbmcheck.stats._sources import Draws, Sampler, Source, as_draws, choose_seed, fold
from rbmcheck.stats._two_sample import (
    PairCounts,
    pair_band,
    pair_detectable,
    pair_kolmogorov_smirnov,
    pair_smooth,
)
from rbmcheck.stats._types import Tally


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
    sources = _sources(origins, size, detect, seed, budget)
    if sum(source.size for source in sources) <= HELD:
        sources = [replace(source, origin=gather(source, client)) for source in sources]
    report = _examine(sources, budget, tolerance, rounding, client)
    return Result(min(source.size for source in sources), seed, false_alarm, report)


def _sources(
    origins: list[Any], size: int | None, detect: float | None, seed: int, budget: Budget
) -> list[Source]:
    share = budget
    if detect is not None:
        glimpse = gather(Source("a", origins[0], 2, seed, stream=4), None)
        share = budget.split(view_count(glimpse.shape[1]))
    size = choose_size(size, detect, lambda n: _detectable(n, n, share, budget.total))
    # Beside a function, `size` is the function's and says nothing of an array.
    binding = None if detect is None and any(map(callable, origins)) else size
    sources = []
    for stream, (name, origin) in enumerate(zip("ab", origins, strict=True)):
        length = size if callable(origin) else array_size(name, len(origin), binding, detect)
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
    grid, views = grid_of(bins_for(total)), choose_views(pooled)
    cuts = [choose_thresholds(view, pooled, grid, tolerance, coarse) for view in views]

    def count(source: Source) -> _Side:
        summarise = partial(_tally, source.name, source.size, cuts, "dependence" in budget)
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
    for name, side in sides.items():
        reports += _dependence_reports(name, side, budget)
    return combine(reports)


@dataclass(frozen=True)
class _Side(Tally):
    nans: int
    envelopes: list[Envelope]
    dependence: list[Dependence | None]


def _tally(
    name: str, size: int, cuts: list[Thresholds], ordered: bool, draws: Draws, rng: Generator
) -> _Side:
    x = np.asarray(draws, dtype=float).reshape(len(draws), -1)
    width = cuts[0].view.weights.size
    if x.shape[1] != width:
        raise ValueError(f"{name} must always give {width} columns, but gave {x.shape[1]}")
    x = x[~np.isnan(x).any(axis=1)]
    envelopes = []
    for each in cuts:
        ranked = ascending(each.view(x))
        with np.errstate(over="ignore"):
            envelopes.append(
                count_below(ranked, ranked, each.cuts - each.reach, each.cuts + each.reach)
            )
    orders = [
        tally_dependence(column, rank(column, rng), size, rng) if ordered and column.size else None
        for column in np.ascontiguousarray(x.T)
    ]
    return _Side(len(draws) - len(x), envelopes, orders)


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
    if "tails" in budget:
        findings += tails(counts, budget["tails"])
    if "smooth" in budget:
        findings += pair_smooth(counts, budget["smooth"])
    if "local" in budget:
        findings.append(windows(counts, budget["local"]))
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
