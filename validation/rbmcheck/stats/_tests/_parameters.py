"""Whether draws that have a law each heed the parameters of those laws.

Their uniforms may be uniform when pooled, although none is uniform given its parameters. A law does
not show its parameters, so its CDF at a fixed point stands for them: at a lower quartile for even
draws, and at an upper one for odd draws. The two move together with a location, and apart with a
scale. Their ranks give weights, and the tests sum weights times scores of the uniforms.

The first draws fix the quartiles and the ranks, and are left out of the sums. So a weight depends
on no later draw, and the sums are martingales even if each parameter comes from the draw before.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import martingale_tail
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, LawSeen, Offer, Test
from rbmcheck.stats._types import Tally

_PILOT = 256
_CUTS = 8
_SCORE_VARIANCE = 1 / 3  # both scores are uniform on [-1, 1], so sub-Gaussian with this variance
_WEIGHTS = ("location", "spread", "distance from the usual law")
_SCORES = ("level", "magnitude")
_PLAIN = 4  # standard errors at which a correlation is worth naming


@dataclass(frozen=True)
class Parameters(Tally):
    products: Array  # of 1 and each weight, with 1 and each score
    squares: Array  # of each weight
    doubts: Array  # for each weight, its size times the width of the bracket, summed


class OwnParameters(Test):
    name, needs, family, weight = "parameters", Offer.MARKS, "dependence", 0.2

    def tally(self, seen: LawSeen) -> Parameters | None:
        assert seen.bounds is not None
        marks = _marks(seen) if seen.marks is None else seen.marks
        return None if marks is None else _tally(marks, *seen.bounds)

    def judge(self, tally: Parameters | None, evidence: Evidence, budget: float) -> list[Finding]:
        return [] if tally is None else [_judge(tally, evidence.size, budget)]


def _marks(seen: LawSeen) -> Array | None:
    x = seen.column.x
    known = np.sort((first := x[: _pilot(x.size)])[np.isfinite(first)])
    if known.size < 2:
        return None
    quartiles = known[[known.size // 4, 3 * known.size // 4]]
    with np.errstate(all="ignore"):
        return np.asarray(seen.law.cdf(np.tile(quartiles, x.size // 2 + 1)[: x.size]))


def _pilot(size: int) -> int:
    return min(_PILOT, size // 8 * 2)


def _tally(marks: Array, low: Array, high: Array) -> Parameters | None:
    """A draw's mark falls as its law moves up, and depends on earlier draws alone."""
    if not (pilot := _pilot(marks.size)):
        return None
    weights = np.ones((1 + len(_WEIGHTS), marks.size - pilot))
    for side, sign in enumerate((1, -1)):
        ranks = _ranks(marks[side:pilot:2], marks[pilot + side :: 2])
        weights[1:, side::2] = -ranks, sign * ranks, 2 * np.abs(ranks) - np.sign(ranks) ** 2
    low, high = low[pilot:].clip(0, 1), high[pilot:].clip(0, 1)
    level = low + high - 1
    scores = np.array([np.ones(level.size), level, 2 * np.abs(level) - 1])
    return Parameters(
        np.einsum("wn,sn->ws", weights, scores),
        np.einsum("wn,wn->w", weights[1:], weights[1:]),
        np.einsum("wn,n->w", np.abs(weights[1:]), np.abs(high - low)),
    )


def _ranks(pilot: Array, marks: Array) -> Array:
    """Mid-ranks among the pilot, from -1 to 1. They are 0 if all the laws are alike."""
    ranks = np.zeros(marks.size, dtype=np.int8)
    for cut in np.sort(pilot)[(2 * np.arange(_CUTS) + 1) * pilot.size // (2 * _CUTS)]:
        ranks += marks > cut
        ranks -= marks < cut
    return ranks / _CUTS


def _judge(tally: Parameters, size: int, budget: float) -> Finding:
    sums, count = tally.products[1:, 1:], tally.products[0, 0]
    # From the middle of a bracket, the level moves by its width, and the magnitude by twice that.
    sure = np.abs(sums) - np.outer(tally.doubts, [1, 2])
    variance = _SCORE_VARIANCE * tally.squares[:, None]
    log_p = martingale_tail(sure, variance, usual=size * _SCORE_VARIANCE / 3)
    weight, score = divmod(int(log_p.argmin()), len(_SCORES))
    centred = sums - np.outer(tally.products[1:, 0], tally.products[0, 1:]) / count
    z = centred[weight, score] / math.sqrt(variance[weight, 0] or 1.0)

    def explain() -> str:
        return (
            f"draws do not follow their own parameters: the {_SCORES[score]} of a draw within its "
            f"law has correlation {np.clip(z / math.sqrt(count), -1, 1):.2g} with that law's "
            f"{_WEIGHTS[weight]}. Does the sampler ignore a parameter?"
        )

    found = judge("parameters", log_p[weight, score], log_p.size, budget, explain)
    # The weights are only roughly centred, so an error that all draws share shows here too.
    return replace(found, echo=abs(z) < _PLAIN)
