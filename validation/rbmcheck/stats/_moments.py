"""Checks of a mean and a variance.

Each test sums the logarithms of factors whose expectation is at most 1 under the stated moments.
By Markov's inequality, exp(-sum) is then a p-value, whatever the law and the size.

The mean is tested by Catoni's influence function, and a variance that is too small by the same on
the squares, which is why it needs the kurtosis or bounds. One that is too large needs neither.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from operator import le

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._arguments import number
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._findings import Budget, Finding, draws, forbid, judge
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._result import Report
from rbmcheck.stats._scalar import Column, not_a_number
from rbmcheck.stats._types import Tally

_SPREADS = (0.5, 1.5, 4.0, 16.0, 64.0)  # guesses at the deviation of a standardised square
_LEAST = {"mean": -math.inf, "variance": 0, "max_variance": 0, "kurtosis": 1}
_LARGEST = 1e60  # its fourth power is finite
_RAW_ERROR = 8 * 2.0**-52  # in proportion, of a raw moment that was worked out in doubles
_SHARE = 0.22  # of the budget, for each of four one-sided tests; the rest is for dependence


@dataclass(frozen=True)
class Moments:
    """A known mean or variance, to check in place of a whole law.

    The tests assume nothing but what is given here. Some of it is needed, because a rare huge
    draw can supply any missing mean or variance: without `kurtosis` or `bounds`, no number of
    draws can show that their variance is too small.

    Attributes:
        mean: The mean. Its test needs `variance`, `max_variance` or two finite `bounds`.
        variance: The variance.
        kurtosis: E(X - mean)^4 / variance^2, which is 3 for a normal law, or any upper bound on it.
        max_variance: An upper bound on a variance that is not itself known.
        bounds: The least and the greatest possible draw.

    Example:
        >>> law = rbmcheck.Moments(mean=0.5, bounds=(0, 1))
        >>> assert rbmcheck.check(lambda size, rng: rng.beta(2, 2, size), law, size=10_000)
    """

    mean: float | None = None
    variance: float | None = None
    _: KW_ONLY
    kurtosis: float | None = None
    max_variance: float | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    # The error of the variance, in proportion, that cancellation in `from_raw` may have left.
    _slack: float = field(default=0.0, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            if getattr(self, name) is not None:
                rule = "finite" if name == "mean" else f"finite and at least {least}"
                value = number(name, getattr(self, name), partial(le, least), rule)
                object.__setattr__(self, name, value)
        if np.shape(self.bounds) != (2,) or not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"bounds must be a pair, lower then upper, but is {self.bounds!r}")
        if self.mean is None and self.variance is None:
            raise ValueError("Moments needs a mean or a variance, but has neither")
        if self.mean is not None and not self.bounds[0] <= self.mean <= self.bounds[1]:
            raise ValueError(f"mean must be within the bounds {self.bounds}, but is {self.mean}")
        if not math.isfinite(_deviation(self)):
            raise ValueError(
                f"mean={self.mean} cannot be tested alone, since a rare huge draw could make up "
                "any difference: also give variance, max_variance or two finite bounds"
            )

    @classmethod
    def from_raw(cls, moments: Sequence[float]) -> "Moments":
        """From E X, E X², E X³ and E X⁴, as `laws.passage_moments` gives them, or the first two.

        Far from 0 the central moments lose digits to cancellation. That is allowed for, and if
        nothing is left of the variance then only the mean is tested.
        """
        if len(moments) < 2:
            raise ValueError(f"moments must hold at least E X and E X², but is {moments!r}")
        mean, second = float(moments[0]), float(moments[1])
        variance = second - mean**2
        lost = _RAW_ERROR * (abs(second) + 2 * mean**2)
        if lost and abs(variance) <= 2 * lost:
            return cls(mean, max_variance=max(variance, 0.0) + lost)
        kurtosis = None
        if len(moments) >= 4 and variance > 0:
            most = central_moment(moments, 4) + 4 * _RAW_ERROR * sum(map(abs, _terms(moments, 4)))
            # Twelve digits drop the allowance where nothing cancels.
            kurtosis = max(1.0, float(f"{most / (variance - lost) ** 2:.12g}"))
        law = cls(mean, variance, kurtosis=kurtosis)
        object.__setattr__(law, "_slack", lost / variance if variance else 0.0)
        return law


def central_moment(raw: Sequence[float], order: int) -> float:
    """E (X - E X)^order, from E X, E X², and so on."""
    return math.fsum(_terms(raw, order))


def _terms(raw: Sequence[float], order: int) -> list[float]:
    powers = [1.0, *map(float, raw[:order])]
    return [math.comb(order, k) * m * (-powers[1]) ** (order - k) for k, m in enumerate(powers)]


def _deviation(law: Moments) -> float:
    """The standard deviation, or a bound on it."""
    if law.variance is not None or law.mean is None:
        return math.sqrt(law.variance or 0.0)
    below, above = law.mean - law.bounds[0], law.bounds[1] - law.mean
    bounded = below * above if below and above else 0.0  # Bhatia and Davis
    return math.sqrt(min(bounded, math.inf if law.max_variance is None else law.max_variance))


def _kurtosis(law: Moments) -> float:
    """A bound on the mean square of the standardised squares that the variance tests sum."""
    low, high = law.bounds
    farthest = high - low if law.mean is None else max(high - law.mean, law.mean - low)
    kurtosis = min(law.kurtosis or math.inf, farthest * farthest / (law.variance or 1.0))
    return (kurtosis + 3) / 2 if law.mean is None else kurtosis


@dataclass(frozen=True)
class Sums(Tally):
    nans: int
    outside: int
    notes: tuple[str, ...]
    powers: Array  # the count, sum and sum of squares of the draws, standardised
    evidence: Array  # mean high, mean low, variance low, then variance high at each stake
    dependence: Dependence | None


def tally_moments(law: Moments, column: Column, size: int, budget: Budget, rng: Generator) -> Sums:
    x, precision = column.x, column.precision
    reach = precision.reach(x) + column.tolerance + column.blur
    deviation = _deviation(law)
    low, high = law.bounds if deviation or law.mean is None else (law.mean, law.mean)
    with np.errstate(over="ignore", invalid="ignore"):
        usable = np.isfinite(x) & (x + reach >= low) & (x - reach <= high)
        nans = int(np.count_nonzero(np.isnan(x)))
        outside = x.size - nans - int(np.count_nonzero(usable))
        x, reach = x[usable], reach[usable]
        centred = x - (law.mean or 0.0)
        if law.mean is None:
            # Half the squared difference of two draws has the variance as its mean.
            centred = (x[1::2] - x[:-1:2]) / math.sqrt(2)
            reach, size = (reach[1::2] + reach[:-1:2]) / math.sqrt(2), max(1, size // 2)
        y, least, most = (
            np.clip(each / (deviation or 1e-300), -_LARGEST, _LARGEST)
            for each in (centred, centred - reach, centred + reach)
        )
    stake = math.sqrt(2 * math.log(1 / (_SHARE * budget.total)) / size)
    evidence = np.zeros(3 + len(_SPREADS))
    # Each test standardises by the end of the variance's range that is kindest to the sampler.
    smallest, largest = 1 - law._slack, 1 + law._slack
    if law.mean is not None:
        evidence[:2] = [_catoni(each / math.sqrt(largest), stake) for each in (least, -most)]
    if law.variance is not None:
        spread = math.sqrt(max(_kurtosis(law) - 1, 1e-6))
        if math.isfinite(spread):
            evidence[2] = _catoni((1 - np.maximum(most, -least) ** 2 / smallest) / spread, stake)
        excess = np.maximum(np.maximum(least, -most), 0.0) ** 2 / largest - 1
        evidence[3:] = [np.log1p(min(stake / guess, 0.9) * excess).sum() for guess in _SPREADS]
    order = None
    if "dependence" in budget and x.size:
        order = tally_dependence(x, rank(x, rng), size, rng, column.play)
    notes = (f"Draws are {precision.note}, which is allowed for.",) if precision.note else ()
    return Sums(nans, outside, notes, np.array([y.size, y.sum(), np.sum(y * y)]), evidence, order)


def _catoni(y: Array, stake: float) -> float:
    """Evidence that E y > 0, given a variance of at most 1 (Catoni 2012, section 2)."""
    bet = stake * y
    influence = np.copysign(np.log1p(np.abs(bet) + bet * bet / 2), bet)
    return float(influence.sum() - y.size * math.log1p(stake * stake / 2))


def report_moments(sums: Sums, law: Moments, size: int, budget: Budget) -> Report:
    outside = f"{draws(sums.outside)} infinite, or outside the bounds that the moments allow"
    findings: list[Finding] = [
        not_a_number(sums.nans, size),
        forbid("bounds", sums.outside, outside),
    ]
    notes, share, deviation = (
        list(dict.fromkeys(sums.notes)),
        _SHARE * budget.total,
        _deviation(law),
    )
    shift, square = sums.powers[1:] / max(sums.powers[0], 1)

    if law.mean is not None:
        high, low = sums.evidence[:2]
        explain = partial(_compared, "mean", high > low, law.mean + deviation * shift, law.mean)
        findings.append(judge("mean", -max(high, low), 2, 2 * share, explain))
    if law.variance is not None:
        high, low = sums.evidence[3:].max() - math.log(len(_SPREADS)), sums.evidence[2]
        name = "variance" if law.mean is None else "variance about the given mean"
        explain = partial(_compared, name, high > low, law.variance * square, law.variance)
        found = judge("variance", -max(high, low), 2, 2 * share, explain)
        # A wrong mean adds its square to the variance about the given one.
        shifted = not findings[-1].passed and abs(square - shift**2 - 1) < shift**2
        findings.append(replace(found, echo=bool(shifted)))
        if law.variance and math.isinf(_kurtosis(law)):
            notes.append("A variance that is too small cannot be shown without kurtosis or bounds.")
    else:
        notes.append("Only the mean is tested.")
    if sums.dependence is not None:
        findings += dependence(sums.dependence, (1 - 4 * _SHARE) * budget.total)
    return Report(findings, notes=notes)


def _compared(name: str, high: bool, seen: float, expected: float) -> str:
    way = "large" if high else "small"
    if not expected and name != "mean":
        return f"{name} too {way}: the draws are not constant"
    digits = 3 + max(0, round(-math.log10(min(abs(seen / (expected or 1) - 1), 1) + 1e-12)))
    return f"{name} too {way}: {seen:.{digits}g}, {expected:.{digits}g} expected"
