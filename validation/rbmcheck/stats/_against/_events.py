"""The claim of `laws.Events`: wherever one looks, the events should number what was expected.

Time is cut into *cells* in several ways: by the clock, by the rate, by the time since the last
event, and by how the run has gone so far. Whether a moment is in a cell never depends on what
follows. So the events in a cell, less the compensator's growth there, make a martingale. A gap that
the horizon cuts off adds to what is expected, and so is no bias.

Gaps are measured in growth of the compensator. Rounding and `tolerance` give each count and each
expectation a range. That is exact for a rate. For a compensator it holds if moving all events
earlier, or all later, changes it most, as it does where they all excite or all inhibit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rbmcheck.laws import Events
from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.laws._events import Rate
from rbmcheck.stats._against._claim import Claim, Reference, Tallied, View
from rbmcheck.stats._arguments import DEFAULT_SIZE, Options
from rbmcheck.stats._columns._column import Column
from rbmcheck.stats._columns._reading import as_runs
from rbmcheck.stats._columns._rounding import DOUBLE, detect
from rbmcheck.stats._columns._rows import Rows
from rbmcheck.stats._columns._transform import Unjudgeable
from rbmcheck.stats._findings import BROKEN_LAW, NAN, spell
from rbmcheck.stats._plot import Course, Curve
from rbmcheck.stats._sources import Source
from rbmcheck.stats._tests._events import DUE, SEEN, Counted
from rbmcheck.stats._tests._test import Evidence, Look, Offer, Seen
from rbmcheck.stats._types import BadDraws, Integers

_MOST_BANDS, _MOST_JUMPS, _RATE_CLASSES = 32, 48, 8
_MOST_RUNS = 10**4  # by default, as Python handles each
_AGES = np.array([0, 2**-8, 2**-6, 2**-4, 0.25, 0.5, 1, 2, 4, 8, np.inf])
_FALL = 1e-9  # of the compensator, which its own rounding may take from it
_MEMORIES = [
    "after a gap in which under 0.5 were expected",
    "after a gap in which over 1 was expected",
    "while a run is more than a standard deviation ahead of what was expected",
    "while a run is more than a standard deviation behind what was expected",
]


class _Pieces(NamedTuple):
    """Cells that are made of the pieces of time between `edges`: `cell` of each, or any stretch."""

    edges: Array
    names: list[str]
    cell: Integers | None = None

    def table(self, below: Array, due: Array, doubt: Array) -> Array:
        """From the events surely, by the record and possibly under each edge, and what is due."""
        if self.cell is None:
            start, stop = np.triu_indices(self.edges.size, 1)
        else:
            start, stop = np.arange(self.cell.size), np.arange(1, self.edges.size)
        middle, spread = due[stop] - due[start], doubt[stop] + doubt[start]
        found = np.vstack(
            [below[:, stop] - below[::-1, start], middle + np.outer([-1, 0, 1], spread)]
        ).clip(min=0)
        if self.cell is None:
            return found
        return np.array([np.bincount(self.cell, row, len(self.names)) for row in found])


def _stretches(edges: Array, pattern: str) -> list[str]:
    pairs = zip(*np.triu_indices(edges.size, 1), strict=True)
    return [pattern.format(spell(edges[i]), spell(edges[j])) for i, j in pairs]


def _by_clock(edges: Array) -> _Pieces:
    return _Pieces(edges, _stretches(edges, "from t = {} to {}"))


def _round_times(horizon: float) -> Array:
    steps = np.array([1, 2, 5, 10]) * 10.0 ** math.floor(math.log10(horizon / _MOST_BANDS))
    step = steps[steps * _MOST_BANDS >= horizon][0]
    inner = [float(f"{step * k:.3g}") for k in range(math.ceil(horizon / step - 0.01))]
    return np.array([*inner, horizon])


def _by_rate(rate: Rate, horizon: float) -> Iterator[tuple[str, _Pieces]]:
    if 0 < rate.jumps.size <= _MOST_JUMPS:
        edges = np.unique([0.0, *rate.jumps, horizon])
        names = [_by_clock(edges[k : k + 2]).names[0] for k in range(edges.size - 1)]
        yield "periods", _Pieces(edges, names, np.arange(len(names)))
    shares = np.arange(1, _RATE_CLASSES) / _RATE_CLASSES
    usual = np.quantile(rate.levels, shares, weights=np.diff(rate.edges), method="inverted_cdf")
    tops = np.unique([0.0, *(float(f"{each:.3g}") for each in usual)])
    classes = (tops * (1 + 1e-12)).searchsorted(rate.levels)
    starts = np.flatnonzero(np.diff(classes, prepend=-1))
    names = [f"while the rate is above {spell(each)}" for each in tops]
    names[:-1] = [f"{name} and up to {spell(v)}" for name, v in zip(names, tops[1:], strict=False)]
    edges = np.append(rate.edges[starts], horizon)
    yield "rates", _Pieces(edges, ["while the rate is 0", *names], classes[starts])


class _Timed(Reference):
    """`names` has, for each way to cut time, where each of its cells is."""

    offers = Offer.EVENTS

    def __init__(self, law: Events) -> None:
        whole = _Pieces(np.array([0.0, law.horizon]), ["in all"])
        by_rate = dict(_by_rate(law._rate, law.horizon)) if law._rate else {}
        self.pieces = {"count": whole, **by_rate, "times": _by_clock(_round_times(law.horizon))}
        ages = _stretches(_AGES, "when from {} to {} were expected since the last")
        ages = [each.replace("to inf", "upwards") for each in ages]
        self.ages = _Pieces(_AGES, ages)
        self.names = {way: each.names for way, each in self.pieces.items()}
        self.names |= {"gaps": ages, "memory": _MEMORIES}

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        cells, edges = tallied.counted.cells, self.pieces["times"].edges
        seen, due = _singly(cells["times"], edges.size) / np.diff(edges) / size
        course = Course(edges, seen, due, "expected", ("Events over time", "t", "rate"))
        # Nelson and Aalen's estimate of the CDF of a gap.
        ended, exposed = _singly(cells["gaps"], _AGES.size)[:, :-1]
        hazard = np.where(exposed > 0, ended / np.maximum(exposed, 1e-300), 1.0)
        cdf = -np.expm1(-np.append(0.0, np.cumsum(hazard * np.diff(_AGES[:-1]))))
        curve = Curve(-np.expm1(-_AGES[:-1]), cdf, cdf, size, 0.0, "exponential gaps", "", course)
        return Evidence(size, curve=curve)


def _singly(cells: Array, edges: int) -> Array:
    """What was seen and due between neighbouring edges, from that in every stretch."""
    start, stop = np.triu_indices(edges, 1)
    return cells[[SEEN, DUE]][:, stop == start + 1]


class EventTimes(Claim):
    read = staticmethod(as_runs)

    def __init__(self, law: Events) -> None:
        self.law, self.timed = law, _Timed(law)
        # Runs that depend on each other, as when they share a seed, may leave every cell right.
        sums = View(Reference(), pattern="sum of times", weight=0.5)
        self.views = [View(self.timed, pattern=""), sums]
        quiet = np.ptp(law._integral(np.array([0.0, law.horizon]), np.empty(0)))
        self._at_once = max(1, int(DEFAULT_SIZE / np.fmax(quiet, 10.0)))  # runs in a chunk
        self.default_size = min(self._at_once, _MOST_RUNS)

    def options(self, options: Options) -> Options:
        if options.detect or options.cdf_tolerance:
            raise ValueError("detect and cdf_tolerance are errors in a CDF, which Events lacks")
        return options

    def prepare(self, sources: list[Source], options: Options, client: Any) -> tuple[Claim, Source]:
        return self, replace(sources[0], longest=self._at_once)

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        if rows.columns[0].dtype != object:
            raise BadDraws("Events needs a list of runs, which a file of draws cannot give")
        runs, options = [each.times for each in rows.columns[0]], looks[0].options
        sizes = np.array([each.size for each in runs])
        record = np.concatenate([each for each in runs if each.size] or runs)
        precision = detect(record, options.rounding, early=options.early) if record.size else DOUBLE
        t, run = record.astype(float), np.repeat(np.arange(sizes.size), sizes)
        seen = Seen(looks[0], Column(sizes.astype(float)), notes=precision.notes)
        reach = precision.reach(t) + options.tolerance
        try:
            _require_times(t, run + looks[0].start, reach, options.tolerance, self.law.horizon)
            t = t[np.lexsort((t, run))] if options.tolerance else t
            exact = precision is DOUBLE and not options.tolerance
            seen.counted = self._count(t, run, sizes, reach, looks[0].start, exact=exact)
        except Unjudgeable as error:
            yield 0, replace(seen, fault=error.finding)
            return
        yield 0, seen
        sums, blur = (np.bincount(run, each, sizes.size).astype(float) for each in (t, reach))
        coarse = replace(DOUBLE, resolution=precision.resolution)
        column = Column(sums, coarse, 0.0 if exact else blur, only_rounded=not options.tolerance)
        yield 1, self.views[1].reference.see(column, looks[1])

    def _count(
        self, t: Array, run: Integers, sizes: Integers, reach: Array, first: int, *, exact: bool
    ) -> Counted:
        law, pieces = self.law, self.timed.pieces
        edges = np.unique(np.concatenate([each.edges for each in pieces.values()]))
        near = np.array([t - reach, t, t + reach]).clip(0, law.horizon)
        if law._rate:
            values, at_edges = law._rate.integral(near), law._rate.integral(edges)
            ends, end_doubts = np.full(sizes.size, at_edges[-1]), np.zeros(sizes.size)
            due, doubts = sizes.size * at_edges, np.zeros(edges.size)
        else:
            values, table = _compensate(law, near, sizes, edges, first, exact=exact)
            ends, end_doubts = table[:, :, -1]
            due, doubts = table.sum(axis=1)
        doubt = np.abs(values - values[1]).max(axis=0) + DOUBLE.relative * values[1]
        ranked, cells = np.sort(near[::-1], axis=1), {}
        for way, each in pieces.items():
            at, below = edges.searchsorted(each.edges), _below(ranked, each.edges)
            cells[way] = each.table(below, due[at], doubts[at])
        cells |= self._after_events(values[1], doubt, sizes, ends, end_doubts)
        repeats = np.flatnonzero((np.diff(t) == 0) & (np.diff(run) == 0))
        example = next((f"{spell(t[k])} in run {first + run[k]:,}" for k in repeats), None)
        return Counted(cells, repeats.size, 2 * float(doubt.sum()), example)

    def _after_events(
        self, value: Array, doubt: Array, sizes: Integers, ends: Array, end_doubts: Array
    ) -> dict[str, Array]:
        """Each run has one more gap than events, and the horizon cuts that one off."""
        stops = np.cumsum(sizes)
        start, start_doubt = (np.insert(each, stops - sizes, 0.0) for each in (value, doubt))
        ended = np.insert(np.ones(value.size, bool), stops, False)
        spread = start_doubt + np.insert(doubt, stops, end_doubts)
        gaps = (np.insert(value, stops, ends) - start + np.outer([-1, 0, 1], spread)).clip(min=0)
        exposed = np.array([np.minimum(gaps, age).sum(axis=1) for age in _AGES]).T
        below = _below(np.sort(gaps[::-1][:, ended], axis=1), _AGES)
        by_age = self.timed.ages.table(below, exposed[1], np.zeros(_AGES.size))
        first, last = np.triu_indices(_AGES.size, 1)
        by_age[3:] = exposed[:, last] - exposed[:, first]

        so_far = np.arange(start.size) - np.repeat(stops - sizes + np.arange(sizes.size), sizes + 1)
        grown = (start + np.outer([-1, 0, 1], start_doubt)).clip(min=0)
        lead, before = (so_far - grown) / np.sqrt(grown + 1), np.roll(gaps, 1, axis=1)
        # Each state surely, by the record, and possibly.
        states: list[Flags] = [before[::-1] < 0.5, before > 1, lead[::-1] > 1, lead < -1]
        states = [each & (so_far > 0) for each in states]
        by_state = [[*np.sum(s & ended, axis=1), *np.sum(s * gaps, axis=1)] for s in states]
        return {"gaps": by_age, "memory": np.array(by_state).T}


def _below(ranked: Array, edges: Array) -> Array:
    """How many of each sorted row are under each edge. All are between the first and the last."""
    below = np.array([row.searchsorted(edges) for row in ranked], dtype=float)
    below[:, 0], below[:, -1] = 0, ranked.shape[1]
    return below


def _require_times(t: Array, run: Integers, reach: Array, tolerance: float, horizon: float) -> None:
    if (missing := np.isnan(t)).any():
        raise Unjudgeable(NAN, f"NaN among the times of run {run[missing.argmax()]:,}")
    if (outside := (t + reach < 0) | (t - reach > horizon) | np.isinf(t)).any():
        k = outside.argmax()
        raise Unjudgeable(
            "window",
            f"outside the window: run {run[k]:,} has an event at {spell(t[k])}, "
            f"but times must be from 0 to {spell(horizon)}",
        )
    if (falls := (np.diff(t) < -2 * tolerance) & (np.diff(run) == 0)).any():
        k = falls.argmax()
        raise Unjudgeable(
            "falling times",
            f"times fall: in run {run[k]:,}, {spell(t[k + 1])} follows {spell(t[k])}. "
            "Give each run's times in order, and not the gaps between them",
        )


def _compensate(
    law: Events, near: Array, sizes: Integers, edges: Array, first: int, *, exact: bool
) -> tuple[Array, Array]:
    """The least, recorded and most value at each event; and by run, values and doubts at edges."""
    values, table = np.empty_like(near), np.empty((2, sizes.size, edges.size))
    for k, stop in enumerate(np.cumsum(sizes)):
        own = near[:, stop - sizes[k] : stop]
        t, back = np.unique(np.append(edges, own), return_inverse=True)
        histories = [own[1]] if exact else [own[1], np.sort(own[0]), np.sort(own[2])]
        found = np.array([law._integral(t, events) for events in histories])
        _require_rising(found[0], t, first + k)
        found = (found - found[:, :1])[:, back]
        at_edges, at = found[:, : edges.size], found[:, edges.size :].reshape(len(found), 3, -1)
        table[:, k] = at_edges[0], np.abs(at_edges - at_edges[0]).max(axis=0)
        values[:, stop - sizes[k] : stop] = at[:, 0].min(axis=0), at[0, 1], at[:, 2].max(axis=0)
    return values, table


def _require_rising(found: Array, t: Array, run: int) -> None:
    if not (finite := np.isfinite(found)).all():
        k = finite.argmin()
        raise Unjudgeable(
            BROKEN_LAW, f"its compensator is {found[k]} at t = {t[k]:.6g} in run {run:,}"
        )
    highest = np.maximum.accumulate(found)
    if (falls := highest - found > _FALL * np.abs(found).max()).any():
        k = falls.argmax()
        raise Unjudgeable(
            BROKEN_LAW,
            f"its compensator falls from {highest[k]:.10g} to {found[k]:.10g} by t = {t[k]:.6g} "
            f"in run {run:,}. Is it the intensity, and not its integral?",
        )
