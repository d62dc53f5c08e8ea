"""The tests on the counts under a view's cuts, their shares of the budget, and their promise."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rbmcheck.stats._baseline._shift import shift
from rbmcheck.stats._baseline._summary import Cuts, Summary
from rbmcheck.stats._counts import tails, windows
from rbmcheck.stats._findings import Budget, Finding, amount, draws
from rbmcheck.stats._grid import Envelope, Grid, grid_of
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._result import Report
from rbmcheck.stats._smooth import Features
from rbmcheck.stats._two_sample import PairCounts, pair_band, pair_kolmogorov_smirnov, pair_smooth
from rbmcheck.stats._types import Integers

# A changed parameter is what a baseline is most often there to catch, and the smooth tests see it
# first. The others lose little by a small share.
_SHARES = {"ks": 0.04, "tails": 0.04, "smooth": 0.86, "local": 0.04, "dependence": 0.02}
_SHIFT = 0.8  # of the share of the smooth tests
_SLACK = 0.01  # of the budget, for the chance that `slack` is too small
_NAME = "the baseline"


class Shares(NamedTuple):
    """The false-alarm rate of each test on one view, or 0 if it is left out."""

    ks: float
    tails: float
    smooth: float
    bins: float
    extremes: float
    atoms: float
    dependence: float
    miss: float  # the chance of missing what is promised

    @classmethod
    def of(cls, budget: Budget, summary: Summary) -> "Shares":
        total = budget.total * (1 - _SLACK * bool(budget.cdf_tolerance))
        unit = total / sum(_SHARES[name] for name in sorted(budget.families))
        ks, ends, smooth, local, order = (unit * v * (k in budget) for k, v in _SHARES.items())
        views, width = len(summary.cuts), len(summary.columns)
        by_view = (each / views for each in (ks, ends / 2, smooth, local / 2))
        by_column = (each / width for each in (ends / 2, local / 2, order))
        return cls._make([*by_view, *by_column, budget.total])


def slack(budget: Budget, summary: Summary, m: int) -> int:
    """How many of `m` draws may be on the wrong side of a threshold, for `cdf_tolerance`.

    Make each draw, and one from the baseline's law, from the same uniform. They fall on opposite
    sides only if it lies between the two CDFs, which has chance at most `cdf_tolerance`.
    """
    if not budget.cdf_tolerance:
        return 0
    thresholds = sum(cuts.values.size for cuts in summary.cuts)
    thresholds += sum(2 * each.atoms.size + 4 * each.lowest.size for each in summary.columns)
    # Bernstein's inequality, which holds at any rate.
    log, mean = math.log(thresholds / (_SLACK * budget.total)), m * budget.cdf_tolerance
    return min(m, math.ceil(mean + log / 3 + math.sqrt(log * log / 9 + 2 * log * mean)))


@dataclass
class _Counts(PairCounts):
    closed: list[bool] = field(default_factory=list)

    def where(self, start: int, stop: int) -> str:
        if start == 0:
            return super().where(start, stop) if self.closed[stop] else f"below {self.name(stop)}"
        if self.closed[start]:
            return super().where(start, stop)
        if stop == self.grid.levels.size - 1:
            return f"at {self.name(start)} or above"
        whole = self.points[start] == self.points[stop]
        return f"at {self.name(start, 10)}" if whole else super().where(start, stop)

    def evidence(self, start: int, stop: int, few: bool, where: str) -> str:
        ends = np.array(start), np.array(stop)
        seen = float((self.a.most if few else self.a.least)(*ends))
        expected = float(self.b.most(*ends)) * self.a.size / self.b.size
        return f"{draws(seen)} {where}, {amount(expected)} expected from {_NAME}"


def _grid(cuts: Cuts) -> Grid:
    return grid_of(2048 if cuts.values.size > 400 else 256)


def _nearest(summary: Summary, cuts: Cuts) -> Integers:
    """For each level of the grid, the cut that is nearest to it in the pilot."""
    wanted = _grid(cuts).levels * summary.pilot
    after = np.minimum(np.searchsorted(cuts.ranks, wanted), cuts.ranks.size - 1)
    before = np.maximum(after - 1, 0)
    return np.where(wanted - cuts.ranks[before] < cuts.ranks[after] - wanted, before, after)


def _on_grid(under: Integers, nearest: Integers, size: int) -> Integers:
    return np.concatenate([[0], under[nearest[1:-1]], [size]])


def detectable(summary: Summary, cuts: Cuts, m: int, shares: Shares, doubt: float) -> float:
    """KS's band, plus the most draws between two cuts, plus the noise, plus the `doubt`.

    Two cuts about one value leave no room for a CDF to differ between them.
    """
    if not shares.ks:
        return 1.0
    grid, n = _grid(cuts), summary.counted
    used = _nearest(summary, cuts)[grid.body[1:-1]]
    between = np.diff(cuts.counts[used], prepend=0, append=n)
    between[1:-1][cuts.values[used[1:]] == cuts.values[used[:-1]]] = 0
    noise = math.sqrt(math.log(1 / shares.miss) * (1 / n + 1 / m) / 2)
    band = pair_band(n, m, shares.ks, grid.bins)
    return min(1.0, band + float(between.max()) / n + noise + doubt)


def report_cuts(
    summary: Summary, cuts: Cuts, under: Envelope, m: int, shares: Shares, moved: int
) -> Report:
    """`under` bounds the number of the `m` new draws under each cut, but for `moved`."""
    grid, nearest, n = _grid(cuts), _nearest(summary, cuts), summary.counted
    stored = _on_grid(cuts.counts, nearest, n)
    bounds = under.surely - moved, under.possibly + moved
    new = Envelope(*(_on_grid(each.clip(0, m), nearest, m) for each in bounds))
    theirs, closed = Envelope(stored, stored), cuts.closed[nearest].tolist()
    counts = _Counts(grid, m + n, new, theirs, cuts.values[nearest], closed=closed)
    doubt, at = (int(np.max(under.possibly - under.surely)) + moved) / m, grid.sketch
    found = _tests(counts, shares, exact=not doubt)
    band = found[0].threshold if shares.ks else pair_band(m, n, shares.miss, grid.bins)
    curve = Curve(stored[at] / n, new.surely[at] / m, new.possibly[at] / m, m, band, _NAME)
    return Report(found, detectable(summary, cuts, m, shares, doubt), curves=[curve])


def _tests(counts: _Counts, shares: Shares, *, exact: bool) -> list[Finding]:
    found = [pair_kolmogorov_smirnov(counts, shares.ks)] if shares.ks else []
    features = pair_smooth(counts, (1 - _SHIFT) * shares.smooth) if shares.smooth else Features([])
    if shares.tails:
        found += features.explain_tails(tails(counts, shares.tails))
    for each in features.findings:
        found.append(replace(each, detail=each.detail.replace(" from b", f" from {_NAME}")))
    if shares.smooth and exact:
        named = not all(each.passed for each in features.findings)
        found.append(replace(shift(counts, _SHIFT * shares.smooth), echo=named))
    if shares.bins:
        found += features.explain_local([windows(counts, shares.bins)])
    return found
