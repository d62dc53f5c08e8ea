"""A mean and a variance.

Each test sums the logarithms of factors whose expectation is at most 1 under the stated moments.
By Markov's inequality, exp(-sum) is then a p-value, whatever the law and the size.

The mean is tested by Catoni's influence function, and a variance that is too small by the same on
the squares, which is why it needs the kurtosis or bounds. One that is too large needs neither.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import Finding, draws, forbid, judge
from rbmcheck.stats._moments import Moments, deviation_of, kurtosis_of
from rbmcheck.stats._tests._test import Evidence, Move, Offer, Seen, Test
from rbmcheck.stats._types import FIRST, Tally

_SPREADS = (0.5, 1.5, 4.0, 16.0, 64.0)  # guesses at the deviation of a standardised square
_LARGEST = 1e60  # its fourth power is finite
_SHARE = 0.22  # of the rate, for each of four one-sided tests
_GROSS_EVIDENCE = 1.5  # from each square, of a variance 16 times too large
_SUSPECT = 0.5  # of the variance that is due
_SUSPECT_ERRORS = 6.0  # standard errors by which it falls short, as the draws estimate them
_SELDOM, _FEW_EVENTS = 0.05, 20  # a count with less variance, a draw and in all, may be constant


@dataclass(frozen=True)
class Sums(Tally):
    outside: int
    powers: Array  # the sums of the powers 0, 1, 2 and 4 of the draws, standardised
    evidence: Array  # mean high, mean low, variance low, then variance high at each stake
    # For the control: the evidence on the mean from each of the first chunk's `Steps`.
    sketch: Array = field(metadata=FIRST)


class MeanAndVariance(Test):
    name, needs, weight, broad = "moments", Offer.MOMENTS, 4 * _SHARE, True

    def tally(self, seen: Seen) -> Sums:
        law: Moments = seen.reference.law
        x, reach, size = seen.column.x, seen.column.reach, seen.look.size
        low, high = law.bounds if deviation_of(law) or law.mean is None else (law.mean, law.mean)
        with np.errstate(over="ignore", invalid="ignore"):
            usable = np.isfinite(x) & (x + reach >= low) & (x - reach <= high)
            x, reach = x[usable], reach[usable]
            centred = x - (law.mean or 0.0)
            if law.mean is None:
                # Half the squared difference of two draws has the variance as its mean.
                centred = (x[1::2] - x[:-1:2]) / math.sqrt(2)
                reach, size = (reach[1::2] + reach[:-1:2]) / math.sqrt(2), max(1, size // 2)
            sketch = np.concatenate([[-np.inf], seen.counted.sketch, [np.inf]]) - (law.mean or 0.0)
        y, least, most = _standardised(law, centred, reach)
        stake = math.sqrt(2 * math.log(1 / (_SHARE * seen.look.rate)) / size)
        evidence = np.zeros(3 + len(_SPREADS))
        # Each test standardises by the end of the variance's range that is kindest to the sampler.
        smallest, largest = 1 - law._slack, 1 + law._slack

        def of_mean(least: Array, most: Array) -> Array:
            return _catoni(np.array([least, -most]) / math.sqrt(largest), stake)

        if law.mean is not None:
            evidence[:2] = of_mean(least, most).sum(axis=1)
        if law.variance is not None:
            spread = math.sqrt(max(kurtosis_of(law) - 1, 1e-6))
            if math.isfinite(spread):
                lack = 1 - np.maximum(most, -least) ** 2 / smallest
                evidence[2] = _catoni(lack / spread, stake).sum()
            excess = np.maximum(np.maximum(least, -most), 0.0) ** 2 / largest - 1
            evidence[3:] = [np.log1p(min(stake / guess, 0.9) * excess).sum() for guess in _SPREADS]
        usual = float(np.median(reach[:: reach.size // 99 + 1])) if reach.size else 0.0
        sketch = of_mean(*_standardised(law, sketch, usual)[1:])
        powers = np.array([y.size, y.sum(), y @ y, (y * y) @ (y * y)])
        return Sums(usable.size - x.size, powers, evidence, sketch)

    def judge(self, tally: Sums, evidence: Evidence, budget: float) -> list[Finding]:
        law: Moments = evidence.reference.law
        outside = f"{draws(tally.outside)} infinite, or outside the bounds that the moments allow"
        findings = [forbid("bounds", tally.outside, outside)]
        shift, square = tally.powers[1:3] / max(tally.powers[0], 1)
        if law.mean is not None:
            (high, low), seen = tally.evidence[:2], law.mean + deviation_of(law) * shift
            explain = partial(_compared, "mean", high > low, seen, law.mean)
            findings.append(judge("mean", -max(high, low), 2, budget / 2, explain))
        if law.variance is not None:
            high, low = tally.evidence[3:].max() - math.log(len(_SPREADS)), tally.evidence[2]
            name, seen = "variance about the given mean", law.variance * square
            if law.mean is None:
                name, seen = "variance", evidence.summary.variance
            explain = partial(_compared, name, high > low, seen, law.variance)
            found = judge("variance", -max(high, low), 2, budget / 2, explain)
            # A wrong mean adds its square to the variance about the given one.
            shifted = not findings[-1].passed and abs(square - shift**2 - 1) < shift**2
            findings.append(replace(found, echo=bool(shifted)))
        return findings

    def blind(self, tally: Sums, evidence: Evidence, budget: float) -> str:
        law: Moments = evidence.reference.law
        if law.mean is None and _GROSS_EVIDENCE * tally.powers[0] < math.log(1 / budget):
            return "too few draws to be sure of seeing even a gross error in the variance"
        seen = evidence.summary.variance
        if not law.variance or not _looks_narrow(law, tally, evidence):
            return ""
        lack = "more draws" if math.isfinite(kurtosis_of(law)) else "kurtosis or bounds"
        return f"the variance is {seen:.3g}, for {law.variance:.3g}, but to test that needs {lack}"

    def spoilt(self, tally: Sums, move: Move) -> Sums:
        size, count = tally.powers[0], tally.sketch.shape[1] - 2
        under = np.rint(np.arange(count + 1) * size / count)
        gained = np.diff(move(under) - under, prepend=0.0, append=0.0)
        change = np.pad(tally.sketch @ gained, (0, tally.evidence.size - 2))
        return replace(tally, evidence=tally.evidence + change)


def _looks_narrow(law: Moments, tally: Sums, evidence: Evidence) -> bool:
    """It decides no failure, so it may trust the draws' own fourth moment."""
    summary, size = evidence.summary, max(tally.powers[0], 1)
    seldom = law.variance < min(_SELDOM, _FEW_EVENTS / size)
    if seldom and np.all(summary.sketch == np.rint(summary.sketch)):
        return False
    square, fourth = tally.powers[2:] / size
    error = math.sqrt(max(fourth - square * square, 2.0) / size)
    untested = math.isinf(kurtosis_of(law)) and square < 1 - _SUSPECT_ERRORS * error
    return bool(untested or summary.variance < _SUSPECT * law.variance)


def _standardised(law: Moments, centred: Array, reach: Array | float) -> list[Array]:
    """Each record, and the least and the most that its true draw may be."""
    with np.errstate(over="ignore", invalid="ignore"):
        return [
            np.clip(each / (deviation_of(law) or 1e-300), -_LARGEST, _LARGEST)
            for each in (centred, centred - reach, centred + reach)
        ]


def _catoni(y: Array, stake: float) -> Array:
    """Each draw's evidence that E y > 0, given a variance of at most 1 (Catoni 2012, section 2)."""
    bet = stake * y
    influence = np.copysign(np.log1p(np.abs(bet) + bet * bet / 2), bet)
    return np.asarray(influence - math.log1p(stake * stake / 2))


def _compared(name: str, high: bool, seen: float, expected: float) -> str:
    way = "large" if high else "small"
    if not expected and name != "mean":
        return f"{name} too {way}: the draws are not constant"
    digits = 3 + max(0, round(-math.log10(min(abs(seen / (expected or 1) - 1), 1) + 1e-12)))
    return f"{name} too {way}: {seen:.{digits}g}, {expected:.{digits}g} expected"
