"""The two sides of independent pairs have one law, however each pair is coupled.

Then h = s(a) - s(b) has mean 0, for any score s from 0 to 1 that only earlier pairs decide. So the
product of 1 + λh over the pairs has mean 1 for each bet λ in (-1, 1), and so has any average of
them. By Markov's inequality, its inverse is a p-value. A sign or permutation test would not be
valid, since a pair need not have the law of its reverse.

Four sums serve for all bets. g(x) = (log(1 + x) - x + x²/2) / x³ falls, so for 0 < λ < 1

    log(1 + λh) >= λh - (λh)²/2 + (λh)³ g(λ sign h),

with equality at h = -1, 0 and 1.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._places import places
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Move, Offer, PairSeen, Test
from rbmcheck.stats._types import FIRST, Tally

_EDGES = (0, 1 / 64, 1 / 16, *np.arange(1, 8) / 8, 15 / 16, 63 / 64, 1)
# A score rises from 0 to 1 over a range of one of two features: which, the range, and its weight.
# A column's features are its place, and the fourth power of how far that is from the middle.
# For two columns, they are how far their places are from being equal, and from being opposite.
_OF_ONE = (
    *((0, 0.0, 1.0, 12), (0, 0.25, 0.75, 12), (1, 0.0, 1.0, 8), (1, 0.0, 0.3, 4)),
    *((0, start, stop, 1) for start, stop in pairwise(_EDGES)),
)
_OF_TWO = tuple((k, 0.0, stop, 1) for k in (0, 1) for stop in (1, 1 / 2, 1 / 8, 1 / 32))
_BETS = np.append(0.98, 0.85 / 1.5 ** np.arange(32))
_KEPT = 2048  # pairs, for the control
_SLICE = 8192  # pairs, which fit in the processor's cache


@dataclass(frozen=True)
class Sums(Tally):
    """By direction and score: the sums of h, of h², and of h³ where h is above and below 0."""

    powers: Array
    size: int
    kept: tuple[Array, Array | None, float] | None = field(metadata=FIRST)


class Paired(Test):
    name, needs, weight, role, broad = "pairs", Offer.PAIRS, 2.0, "feature", True

    def tally(self, seen: PairSeen) -> Sums:
        slack, kept = seen.look.options.cdf_tolerance, None
        if seen.x is not None:
            reach = None if seen.reach is None else seen.reach[:, :_KEPT].copy()
            kept = seen.x[:, :_KEPT].copy(), reach, slack
        return Sums(_powers(seen.places, slack), seen.places[0].shape[-1], kept)

    def judge(self, tally: Sums, evidence: Evidence, budget: float) -> list[Finding]:
        scores = _OF_ONE if tally.kept else _OF_TWO
        bets = _BETS[: max(np.count_nonzero(_BETS * math.sqrt(evidence.size) > 2), 1)]
        cubic = [np.log1p(x) - x + x * x / 2 for x in (bets, -bets)]
        wealth = tally.powers @ np.array([bets, -bets * bets / 2, cubic[0], -cubic[1]])
        weights = np.array([score[-1] for score in scores])
        wealth += np.log(weights / (2 * weights.sum() * bets.size))[:, None]
        falls, score, _ = np.unravel_index(wealth.argmax(), wealth.shape)

        def explain() -> str:
            feature, *_, weight = scores[score]
            return str(evidence.words.change(feature, -1 if falls else 1, local=weight == 1))

        return [judge(self.name, -float(logsumexp(wealth)), 1, budget, explain)]

    def blind(self, tally: Sums, evidence: Evidence, budget: float) -> str:
        return "every value is missing" * bool(tally.kept and evidence.words.all_missing)

    def spoilt(self, tally: Sums, move: Move) -> Sums:
        """The first side keeps its order, and so its tie to the second."""
        assert tally.kept is not None
        x, reach, slack = tally.kept
        count, order = x.shape[1], np.argsort(x[0], kind="stable")
        ranked, times = x[0, order], tally.size / count
        under = move(np.arange(count + 1) * times) / times
        far = 1 + 2 * np.abs(ranked).max()
        values = np.concatenate([[-far], ranked, [far]])
        moved = x.copy()
        moved[0, order] = values[under.searchsorted(np.arange(count) + 0.5)]
        after, before = (_powers([places(each, reach)], slack) for each in (moved, x))
        return replace(tally, powers=tally.powers + times * (after - before))


def _powers(columns: list[Array], slack: float) -> Array:
    """Each h is the least that the doubt about the draws allows, in each direction."""
    scores = _OF_ONE if len(columns) == 1 else _OF_TWO
    powers = np.zeros((2, len(scores), 4))
    for at in range(0, columns[0].shape[-1], _SLICE):
        features = _features(*(each[..., at : at + _SLICE] for each in columns))
        for k, (feature, start, stop, _) in enumerate(scores):
            least, most = ((features[feature] - start) / (stop - start)).clip(0, 1)
            h = least - most[::-1]
            if room := slack * (1 + (feature or len(columns) > 1)):  # times the score's variation
                h = (h - room) / (1 + room)
            squares, rises = h * h, np.maximum(h, 0)
            cubes = np.vecdot(squares, rises), np.vecdot(squares, h - rises)
            powers[:, k] += np.transpose([h.sum(axis=1), squares.sum(axis=1), *cubes])
    return powers


def _features(u: Array, v: Array | None = None) -> tuple[Array, Array]:
    if v is None:
        return u, np.square(np.square(_magnitude(2 * u - 1)))
    return _magnitude(u - v[::-1]), _magnitude(u + v - 1)


def _magnitude(bounds: Array) -> Array:
    low, high = bounds
    return np.array([np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)])
