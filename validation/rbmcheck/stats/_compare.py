"""Compare two sources of draws."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck.stats._battery import Battery, Options, run_battery
from rbmcheck.stats._counts import tails, windows
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._findings import NAN, Budget, forbid
from rbmcheck.stats._grid import Envelope, bins_for, count_below, grid_of
from rbmcheck.stats._pilot import HELD, gather, pilot, pilot_size, roundings
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._pooling import Thresholds, choose_thresholds, choose_views, view_count
from rbmcheck.stats._ranking import ascending, rank
from rbmcheck.stats._residues import Residues, count_residues, pair_residues, whole_numbers
from rbmcheck.stats._result import Report, Result, combine
from rbmcheck.stats._rounding import DOUBLE, Precision, Rounding
from rbmcheck.stats._scalar import not_a_number
from rbmcheck.stats._smooth import Features
from rbmcheck.stats._sources import Draws, Sampler, Source
from rbmcheck.stats._two_near import NearCounts, near_detectable, near_kolmogorov_smirnov
from rbmcheck.stats._two_sample import (
    PairCounts,
    pair_band,
    pair_detectable,
    pair_kolmogorov_smirnov,
    pair_smooth,
)
from rbmcheck.stats._types import Tally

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
    cdf_tolerance: float = 0.0,
    rounding: Rounding = "auto",
    dependence: bool = True,
    tests: str | Iterable[str] | None = None,
    client: Any = None,
) -> Result:
    """Test whether two sources give independent draws from one law, which need not be known.

    Each source is an array or a function `(size, rng) -> array`, of scalars or of vectors. Arrays
    are used whole and may differ in length. Functions give `size` draws each, from separate
    streams. Messages describe `a`, with `b` as the reference. The other arguments are `check`'s.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> print(rbmcheck.compare(rng.gamma(1, size=10_000), rng.exponential(size=10_000)).message)
    """
    options = Options(
        size,
        rng,
        false_alarm,
        detect,
        tolerance,
        rounding,
        dependence,
        tests,
        client,
        cdf_tolerance,
    )
    return run_battery(_PairBattery, {"a": a, "b": b}, options)


@dataclass(frozen=True)
class _Side(Tally):
    nans: int
    envelopes: list[Envelope]
    dependence: list[Dependence | None]
    residues: list[Residues]


@dataclass(frozen=True)
class _PairBattery(Battery):
    """A pilot sample chooses where to count, and `prepare` fills in the fields from it."""

    cuts: Sequence[Thresholds] = ()  # for each view
    # For each column: the largest value that is looked at, and the roundings to allow for.
    limits: Sequence[float] = ()
    coarse: Sequence[list[Precision]] = ()
    notes: Sequence[str] = ()

    @property
    def wide(self) -> bool:
        return len(self.limits) > 1

    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        views = view_count(gather(replace(sources[0], stream=4), None).shape[1])
        return lambda budget, n: _detectable(n, n, budget.split(views), budget.total)

    def prepare(self, sources: list[Source], client: Any) -> tuple[Self, list[Source]]:
        if self.cdf_tolerance and self.budget.families == {"smooth"}:
            raise ValueError('compare has no "smooth" tests under cdf_tolerance: name some others')
        total = sum(source.size for source in sources)
        if total <= HELD:
            sources = [replace(source, origin=gather(source, client)) for source in sources]
        samples, pooled = pilot(sources, client)
        if not len(pooled):
            return replace(self, limits=[math.inf] * pooled.shape[1]), sources
        coarse, notes = roundings(samples, self.rounding)
        # Where one source overflows, the other is not looked at more closely.
        limits = np.array([min((p.largest for p in each), default=np.inf) for each in coarse])
        limits[limits >= DOUBLE.largest] = np.inf
        pooled, grid = pooled.clip(-limits, limits), grid_of(bins_for(total))
        cuts = [
            choose_thresholds(view, pooled, grid, self.tolerance, coarse)
            for view in choose_views(pooled)
        ]
        return replace(self, cuts=cuts, limits=limits.tolist(), coarse=coarse, notes=notes), sources

    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> _Side:
        draws = draws.reshape(len(draws), -1)
        x, width = np.asarray(draws, dtype=float), len(self.limits)
        if x.shape[1] != width:
            raise ValueError(f"{name} must always give {width} columns, but gave {x.shape[1]}")
        x = x[~np.isnan(x).any(axis=1)]
        np.clip(x, np.negative(self.limits), self.limits, out=x)
        envelopes = []
        for each in self.cuts:
            ranked = ascending(each.view(x))
            with np.errstate(over="ignore"):
                envelopes.append(
                    count_below(ranked, ranked, each.cuts - each.reach, each.cuts + each.reach)
                )
        orders = [
            tally_dependence(column, rank(column, rng), size, rng, self.tolerance)
            if "dependence" in self.budget and column.size
            else None
            for column in np.ascontiguousarray(x.T)
        ]
        residues = [count_residues(whole_numbers(each, DOUBLE)) for each in draws.T]
        return _Side(len(draws) - len(x), envelopes, orders, residues)

    def report(self, tallies: list[_Side], sizes: list[int]) -> Report:
        if not self.cuts:
            return Report([forbid(NAN, 1, "NaN in every draw that was looked at")])
        (first, second), budget, grid = tallies, self.budget, grid_of(bins_for(sum(sizes)))
        reports = [
            Report([not_a_number(side.nans, size)], notes=list(self.notes)).within(name)
            for name, side, size in zip("ab", tallies, sizes, strict=True)
        ]
        for each, a, b in zip(self.cuts, first.envelopes, second.envelopes, strict=True):
            if a.size and b.size:
                kind = NearCounts if self.cdf_tolerance else PairCounts
                counts = kind(grid, a.size + b.size, a, b, each.points, self.cdf_tolerance)
                report = _report(counts, budget.split(len(self.cuts)), budget.total)
                reports.append(report.within(each.view.name))
        for k, rounded in enumerate(self.coarse):
            if "local" in budget and not (rounded or self.tolerance or self.cdf_tolerance):
                share = _RESIDUES * budget["local"] / len(self.coarse)
                finding = pair_residues(first.residues[k], second.residues[k], share)
                # Where atoms are large, any error in the CDF shows in the residues too.
                finding = replace(finding, echo=not all(each.passed for each in reports))
                reports.append(Report([finding]).within(self.cuts[k].view.name))
        for name, side in zip("ab", tallies, strict=True):
            reports += _dependence_reports(name, side, budget)
        return combine(reports)


def _detectable(n: int, m: int, budget: Budget, miss: float) -> float:
    if "ks" not in budget:
        return 1.0
    # Thresholds from a pilot sample are spaced less evenly.
    uneven = 4 * math.log(2 / miss) / pilot_size(n + m) if n + m > HELD else 0.0
    beyond = near_detectable if budget.cdf_tolerance else pair_detectable
    return min(1.0, budget.cdf_tolerance + beyond(n, m, budget["ks"], miss) + uneven)


def _report(counts: PairCounts, budget: Budget, miss: float) -> Report:
    a, b, findings = counts.a, counts.b, []
    if "ks" in budget:
        test = near_kolmogorov_smirnov if budget.cdf_tolerance else pair_kolmogorov_smirnov
        findings.append(test(counts, budget["ks"]))
    ranked = "smooth" in budget and not budget.cdf_tolerance  # rank tests need equal laws
    features = pair_smooth(counts, budget["smooth"]) if ranked else Features([])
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
