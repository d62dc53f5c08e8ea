"""One long steady run, by batch means: against a law, or against another run."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtr

from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.stats._counts._batches import (
    BATCHES,
    BLOCKS,
    CUTS,
    LAGGED,
    LAGS,
    LEVELS,
    LOCATION,
    MISSING,
    SCALE,
    SHARES,
    WEIGHTS,
    Blocks,
    Means,
    steps_table,
    too_short,
)
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._plot import Course
from rbmcheck.stats._records import numbers, require, table
from rbmcheck.stats._tests._test import Evidence, LawSeen, Move, Offer, SampleSeen, Seen, Test
from rbmcheck.stats._types import Integers

SERIES = "batch means"
_SCORES = LAGGED[-1] + 1
_PLAIN_GAP, _PLAIN_COUNT = 0.02, 16  # a score that cannot be tested must be nearer than these
_PLAIN_VISITS, _PLAIN_ERRORS = 32, 6  # and than so many stays of its memory, or standard errors


class RunAgainstLaw(Test):
    name, needs, weight = SERIES, Offer.SERIES | Offer.LAW, 1.0
    broad = in_series = approximate = True

    def tally(self, seen: LawSeen) -> Blocks:
        """An atom is shared among the levels by its mass, so no added noise hides the memory."""
        below = steps_table(np.arange(LEVELS.size), LEVELS.size)
        if seen.bounds:
            return _blocks(seen, LEVELS.searchsorted(np.add(*seen.bounds) / 2), below)
        found, ranking = seen.found, seen.ranking
        start = (found.low + found.high) / 2
        kinds = LEVELS.searchsorted(start)
        if found.low_jump is not None and found.high_jump is not None:
            jump = (found.low_jump + found.high_jump) / 2
            wide = np.flatnonzero(np.append(LEVELS, np.inf)[kinds] < start + jump)
            kinds[wide] = len(below) + np.arange(wide.size)
            below = np.vstack([below, ((LEVELS - start[wide, None]) / jump[wide, None]).clip(0, 1)])
        ordered = np.empty(ranking.order.size, np.int64)
        ordered[ranking.order] = kinds if ranking.copies is None else kinds.repeat(ranking.copies)
        return _blocks(seen, ordered, below)

    def judge(self, tally: Blocks, evidence: Evidence, budget: float) -> list[Finding]:
        return _against_law(tally.means, evidence).findings(budget)

    def blind(self, tally: Blocks, evidence: Evidence, budget: float) -> str:
        return _against_law(tally.means, evidence).blind()

    def spoilt(self, tally: Blocks, move: Move) -> Means:
        return _spoilt(tally, move)

    def course(self, tally: Blocks, evidence: Evidence) -> Course:
        return _course(tally, WEIGHTS[LOCATION] @ LEVELS, evidence)


class RunAgainstRun(Test):
    name, needs, weight = SERIES, Offer.SERIES | Offer.SAMPLE, 1.0
    broad = in_series = approximate = True

    def tally(self, seen: SampleSeen) -> Blocks:
        used, cells = np.unique(seen.cuts.nearest(LEVELS), return_inverse=True)
        thresholds, x = seen.reference.thresholds[used], seen.column.x
        none = np.isnan(thresholds)  # which are below everything
        kinds = none.sum() + thresholds[~none].searchsorted(x)
        return _blocks(seen, kinds, steps_table(cells, used.size), lagged=True)

    def judge(self, tally: Blocks, evidence: Evidence, budget: float) -> list[Finding]:
        return _against_run(tally.means, evidence).findings(budget)

    def blind(self, tally: Blocks, evidence: Evidence, budget: float) -> str:
        return _against_run(tally.means, evidence).blind()

    def spoilt(self, tally: Blocks, move: Move) -> Means:
        return _spoilt(tally, move)

    def course(self, tally: Blocks, evidence: Evidence) -> Course:
        return _course(tally, evidence.theirs[SERIES].means.mean[LOCATION], evidence)

    def keep(self, tally: Blocks, room: int) -> dict[str, Any]:
        means = tally.means
        columns = means.mean, means.variance, means.slope, means.usable
        digits = 12, 4, 4, 1
        rounded = ([float(f"{v:.{d}g}") for v in c] for c, d in zip(columns, digits, strict=True))
        return {"scores": list(zip(*rounded, strict=True))}

    def read(self, record: dict[str, Any], counted: int) -> Means:
        columns = np.array(
            [numbers("scores", each) for each in table("scores", record["scores"], 4)]
        )
        sound = np.isfinite(columns).all() and np.all(columns[1] >= 0)
        require(sound and columns.shape[1] == _SCORES, f"'scores' needs {_SCORES} finite rows")
        mean, variance, slope, usable = columns
        return Means(counted, mean, variance, slope, usable > 0)


def _blocks(seen: Seen, kinds: Integers, below: Array, *, lagged: bool = False) -> Blocks:
    at = np.arange(kinds.size) if seen.column.kept is None else seen.column.kept
    return Blocks.of(kinds, below, seen.look.start + at, seen.look.size, lagged=lagged)


def _spoilt(tally: Blocks, move: Move) -> Means:
    return tally.means.moved(move(tally.under.sum(axis=0)))


@dataclass(frozen=True)
class _Contrast:
    """Each score's mean less what is due, with the standard error of that."""

    evidence: Evidence
    gap: Array
    error: Array
    usable: Flags
    degrees: int
    short: str  # why nothing can be tested
    shares: dict[str, float]  # of the budget
    lags: int = 0  # how many of `LAGS` both runs are long enough to have

    @property
    def sure(self) -> Array:
        """The part of each gap that neither inexact draws nor `cdf_tolerance` can account for."""
        counts, slack = self.evidence.counts, self.evidence.slack
        levels = slack + counts.doubt[counts.grid.index(LEVELS)]
        # A squared difference of two places moves by at most twice as much as they do together.
        lagged = np.full(LAGS.size, 4 * np.abs(WEIGHTS[LOCATION]) @ levels)
        doubt = np.concatenate([np.abs(WEIGHTS) @ levels, [slack], lagged])
        return np.asarray(np.maximum(np.abs(self.gap) - doubt, 0.0))

    def findings(self, budget: float) -> list[Finding]:
        t = np.where(self.usable & (not self.short), self.sure / (self.error + 1e-300), 0.0)
        log_p = np.log(np.maximum(stdtr(self.degrees, -t), 1e-300))
        unit, found = budget / sum(self.shares.values()), list[Finding]()
        for kind, share in self.shares.items():
            scores = np.array(KINDS[kind])
            k, count = scores[t[scores].argmax()], max(1, int(self.usable[scores].sum()))
            each = judge(kind, log_p[k], 2 * count, unit * share, lambda k=k: self._explain(k))  # type: ignore[misc]
            # A wrong law changes how far apart places are, and a shift how far out.
            shifted = k == SCALE and abs(self.gap[LOCATION]) > abs(self.gap[SCALE])
            echo = bool(k in LAGGED or shifted) and not all(other.passed for other in found)
            found.append(replace(each, echo=echo, role="local" if k in SHARES else "feature"))
        return found

    def _explain(self, k: int) -> str:
        evidence, more = self.evidence, self.gap[k] > 0
        words, voice = evidence.words, evidence.reference.voice
        if k in LAGGED:
            lag, way = LAGS[k - LAGGED[0]], "less" if more else "more"
            return (
                f"wrong autocorrelation: draws{voice.of} at lag {lag} are {way} alike "
                f"than in {voice.reference}"
            )
        if k == MISSING:
            ours, rows = evidence.missing, evidence.missing + evidence.size
            return (
                f"too {'many' if more else 'few'} missing values: {draws(ours)}{voice.of} of "
                f"{rows:,}, {amount(max(ours - rows * self.gap[k], 0))} expected{voice.source}"
            )
        if k in SHARES:
            return f"wrong shape: {self._count(k)}"
        ways = ("small", "large") if k == LOCATION else ("narrow", "wide")
        shown = words.measure(k, 1.0 if more else -1.0) or self._count(self._furthest)
        return f"wrong {'scale' if k else 'location'}: the draws are too {ways[int(more)]}: {shown}"

    @property
    def _furthest(self) -> int:
        return int(SHARES[self.sure[SHARES].argmax()])

    def _count(self, k: int) -> str:
        grid, level = self.evidence.counts.grid, LEVELS[CUTS[k - SHARES[0]]]
        at, few = int(grid.index(level)), bool(self.gap[k] < 0)
        part = (0, at, few) if level <= 0.5 else (at, grid.levels.size - 1, not few)
        return str(self.evidence.words.describe(*part))

    def blind(self) -> str:
        if self.short:
            return self.short
        scores = [*SHARES, MISSING] if "missing" in self.shares else SHARES
        untested = np.where(self.usable, 0.0, self.sure)
        stay = 12 * self.error[LOCATION] ** 2  # the memory, as a share of the run
        least = min(_PLAIN_GAP, _PLAIN_VISITS * stay) if self.usable[LOCATION] else 0.0
        if untested[scores].max() > max(least, _PLAIN_COUNT / self.evidence.size):
            return "the run looks unlike what was expected, but moves too seldom to show its memory"
        if np.any((untested > _PLAIN_ERRORS * self.error)[LAGGED[: self.lags]]):
            return "the autocorrelation looks changed, but is too regular or too slow to test"
        return ""


KINDS: dict[str, Any] = {
    "location": [LOCATION],
    "scale": [SCALE],
    "quantiles": SHARES,
    "missing": [MISSING],
    "autocorrelation": LAGGED,
}
_OF_LAW = {"location": 0.45, "scale": 0.2, "quantiles": 0.35}


def _against_law(ours: Means, evidence: Evidence) -> _Contrast:
    due = np.append(WEIGHTS @ LEVELS, ours.mean[MISSING:])
    error = np.sqrt(ours.variance_at(due) / ours.rows)
    short = f"the run {too_short(ours.needed)}" if ours.needed else ""
    return _Contrast(evidence, ours.mean - due, error, ours.usable, BATCHES - 1, short, _OF_LAW)


def _against_run(ours: Means, evidence: Evidence) -> _Contrast:
    """Two runs of one process vary alike, so the larger of their two estimates serves for both."""
    theirs, reference = evidence.theirs[SERIES].means, evidence.reference
    pooled = (ours.rows * ours.mean + theirs.rows * theirs.mean) / (ours.rows + theirs.rows)
    variance = np.maximum(ours.variance_at(pooled), theirs.variance_at(pooled))
    error = np.sqrt(variance * (1 / ours.rows + 1 / theirs.rows))
    usable = ours.usable | theirs.usable
    usable[LAGGED] = (ours.usable & theirs.usable)[LAGGED]  # a short run lacks the long lags
    sides = (
        (ours, f"the run{reference.voice.of}"),
        (theirs, f"the run of {reference.voice.reference}"),
    )
    short = next((f"{name} {too_short(each.needed)}" for each, name in sides if each.needed), "")
    shares = _OF_LAW | {"missing": 0.2} if Offer.NAN_RATE in reference.offers else _OF_LAW
    shares = shares | {"autocorrelation": 0.4}
    gap = ours.mean - theirs.mean
    lags = int(np.sum(min(ours.rows, theirs.rows) >= LAGS * BLOCKS))
    return _Contrast(evidence, gap, error, usable, 2 * (BATCHES - 1), short, shares, lags)


def _course(tally: Blocks, due: float, evidence: Evidence) -> Course:
    under = tally.under.reshape(BATCHES, -1, LEVELS.size + 1).sum(axis=1)
    seen = 1 + under[:, :-1] @ WEIGHTS[LOCATION] / np.where(under[:, -1], under[:, -1], math.nan)
    edges = tally.edges[:: len(tally.under) // BATCHES].astype(float)
    labels = "Along the run", "draw", "mean quantile of each batch"
    return Course(
        edges, seen, np.full(BATCHES, 1 + due), evidence.reference.voice.reference, labels
    )
