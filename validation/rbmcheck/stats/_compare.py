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
from rbmcheck.stats._findings import Budget, choose_budget
from rbmcheck.stats._grid import Envelope, Grid, bins_for, count_below, grid_of
from rbmcheck.stats._plot import Curve
from rbmcheck.stats._pooling import Thresholds, choose_thresholds, choose_views, view_count
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._result import Report, Result, combine
from rbmcheck.stats._rounding import DOUBLE, Precision, Rounding, detect
from rbmcheck.stats._scalar import not_a_number
from rbmcheck.stats._sources import CHUNK, Draws, Sampler, Source, as_draws, choose_seed, fold
from rbmcheck.stats._two_sample import (
    PairCounts,
    pair_band,
    pair_detectable,
    pair_kolmogorov_smirnov,
    pair_smooth,
)
from rbmcheck.stats._types import Array, Tally

_HELD = 2**21  # the most draws that are held at once, to choose thresholds from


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
    n, m = (source.size for source in sources)
    if n + m <= _HELD:
        sources = [replace(source, origin=_gather(source, client)) for source in sources]
    samples, pooled = _pilot(sources, client)
    reports = []
    if len(pooled):
        coarse, notes = _roundings(samples, rounding)
        grid, views = grid_of(bins_for(n + m)), choose_views(pooled)
        cuts = [choose_thresholds(view, pooled, grid, tolerance, coarse) for view in views]
        width, share = pooled.shape[1], budget.split(len(views))
        ours, theirs = (
            fold(
                partial(_tally, source.name, source.size, cuts, "dependence" in budget),
                source.chunks(wide=width > 1),
                client,
            )
            for source in sources
        )
        nans = ours.nans + theirs.nans
        if ours.envelopes[0].size and theirs.envelopes[0].size:
            reports = [
                _report(PairCounts(grid, n + m, *pair, each.points), share, false_alarm).within(
                    each.view.name
                )
                for each, *pair in zip(cuts, ours.envelopes, theirs.envelopes, strict=True)
            ]
        for name, side in (("a", ours), ("b", theirs)):
            reports += _dependence_reports(name, side, budget)
        reports.append(Report([], notes=notes))
    else:
        nans = sum(int(np.isnan(sample.astype(float)).any(axis=1).sum()) for sample in samples)
    report = combine([Report([not_a_number(nans, n + m)]), *reports])
    return Result(min(n, m), seed, false_alarm, report)


def _sources(
    origins: list[Any], size: int | None, detect: float | None, seed: int, budget: Budget
) -> list[Source]:
    width = 1
    if detect is not None:
        first = next(Source("a", origins[0], 2, seed, stream=4).chunks()).draws()
        width = first.size // len(first)
    size = choose_size(
        size, detect, lambda n: _detectable(n, n, budget.split(view_count(width)), budget.total)
    )
    arrays = not any(map(callable, origins))
    return [
        Source(name, origin, size or DEFAULT_SIZE, seed, stream)
        if callable(origin)
        else Source(
            name,
            origin,
            array_size(name, len(origin), size if arrays or detect else None, detect),
            seed,
            stream,
        )
        for stream, (name, origin) in enumerate(zip("ab", origins, strict=True))
    ]


@dataclass(frozen=True)
class _Held(Tally):
    chunks: tuple[Draws, ...]


def _hold(draws: Draws, rng: Generator) -> _Held:
    return _Held((draws.reshape(len(draws), -1).copy(),))


def _gather(source: Source, client: Any) -> Draws:
    if not callable(source.origin):
        return source.origin.reshape(source.size, -1)
    return np.concatenate(fold(_hold, source.chunks(), client).chunks)


def _pilot_size(total: int) -> int:
    return min(total // 8, _HELD)


def _pilot(sources: list[Source], client: Any) -> tuple[list[Draws], Array]:
    """Some draws of each source, and pooled draws whose choice owes nothing to the labels."""
    total = sum(source.size for source in sources)
    extra = _pilot_size(total)
    samples = [
        _gather(replace(s, size=extra, stream=s.stream + 2) if callable(s.origin) else s, client)
        for s in sources
    ]
    if samples[0].shape[1] != samples[1].shape[1]:
        raise ValueError(
            f"a and b must have equally many columns, but have {samples[0].shape[1]} and {samples[1].shape[1]}"
        )
    fresh = [
        sample for sample, source in zip(samples, sources, strict=True) if callable(source.origin)
    ]
    parts = fresh or samples
    if not fresh and total > _HELD:
        picks = np.random.default_rng([sources[0].seed, total]).integers(total, size=extra)
        split = sources[0].size
        parts = [samples[0][picks[picks < split]], samples[1][picks[picks >= split] - split]]
    pooled = np.concatenate(parts, dtype=float)
    return [sample[:CHUNK] for sample in samples], pooled[~np.isnan(pooled).any(axis=1)]


def _roundings(samples: list[Draws], rounding: Rounding) -> tuple[list[list[Precision]], list[str]]:
    """For each column, the roundings to allow for. Draws that are rounded alike need none."""
    coarse, notes = [], []
    for ours, theirs in zip(samples[0].T, samples[1].T, strict=True):
        pair = [detect(column, rounding, fine_only=True) for column in (ours, theirs)]
        alike = rounding == "auto" and pair[0].note == pair[1].note and pair[0].has_cells
        coarse.append([] if alike else [each for each in pair if each is not DOUBLE])
        notes += [
            f"Draws of {name} are {each.note}, which is allowed for."
            for name, each in zip("ab", pair, strict=True)
            if each.note
        ]
    return coarse, notes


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
        ranked = np.sort(each.view(x))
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
    uneven = 4 * math.log(2 / miss) / _pilot_size(n + m) if n + m > _HELD else 0.0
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
    at = Curve.points(counts.grid)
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
