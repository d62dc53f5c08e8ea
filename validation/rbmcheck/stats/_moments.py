"""A known mean or variance."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from operator import le
from typing import Any

import numpy as np

from rbmcheck.stats._arguments import number

_LEAST = {"mean": -math.inf, "variance": 0, "max_variance": 0, "kurtosis": 1}
_RAW_ERROR = 8 * 2.0**-52  # in proportion, of a raw moment that was worked out in doubles


@dataclass(frozen=True)
class Moments:
    """A known mean or variance, to check in place of a whole law.

    The tests assume nothing but what is given here. Some of it is needed, because a rare huge
    draw can supply any missing mean or variance: without `kurtosis` or `bounds`, no number of
    draws can show that their variance is too small.

    For draws with several columns, such as a path at some times, give arrays with the shape of one
    draw, or dicts or Series by name. A single number then serves for every column.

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

    mean: Any = None
    variance: Any = None
    _: KW_ONLY
    kurtosis: Any = None
    max_variance: Any = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    # The error of the variance, in proportion, that cancellation in `from_raw` may have left.
    _slack: float = field(default=0.0, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name in _LEAST:
            object.__setattr__(self, name, _plain(name, getattr(self, name)))
        if columns_of(self):  # each of which checks its own
            return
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
        if not math.isfinite(deviation_of(self)):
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


def _plain(name: str, given: Any) -> Any:
    """A number as it is, values with names as a dict, and an array as nested tuples."""
    if hasattr(given, "items"):
        named = dict(given.items())
        if len(named) < len(given):
            raise ValueError(f"{name} must name each column once, but is {given!r:.60}")
        if named and all(isinstance(key, str) for key in named):
            return named
        given = list(named.values())
    if isinstance(given, str) or not np.iterable(given):
        return given
    if not (values := tuple(_plain(name, each) for each in given)):
        raise ValueError(f"{name} must have a value for each column, but is empty")
    return values


def columns_of(law: Moments) -> dict[Any, Moments]:
    """The moments of each column, by its name or else its place. Single numbers have none."""
    given = {name: getattr(law, name) for name in _LEAST}
    several = {name: _by_column(v) for name, v in given.items() if isinstance(v, dict | tuple)}
    first, keys = next(iter(several.items()), ("", {}))
    for name, values in several.items():
        if values.keys() != keys.keys():
            odd = next(key for key in keys | values if (key in keys) != (key in values))
            raise ValueError(
                f"{first} and {name} must have the same columns, but one lacks {odd!r}"
            )
    columns = {}
    for key in keys:
        own = {name: values[key] for name, values in several.items()}
        try:
            if any(isinstance(each, dict | tuple) for each in own.values()):
                raise ValueError("it needs one number, and an array must have rows of one length")
            columns[key] = Moments(**given | own, bounds=law.bounds)
        except ValueError as error:
            raise ValueError(f"column {key}: {error}") from None
    return columns


def _by_column(values: Any) -> dict[Any, Any]:
    """Beyond one dimension, columns are named by their index, as those of draws are."""
    if isinstance(values, dict):
        return values
    array = np.array(values, dtype=object)
    return {k[0] if array.ndim == 1 else str(list(k)): v for k, v in np.ndenumerate(array)}


def central_moment(raw: Sequence[float], order: int) -> float:
    """E (X - E X)^order, from E X, E X², and so on."""
    return math.fsum(_terms(raw, order))


def _terms(raw: Sequence[float], order: int) -> list[float]:
    powers = [1.0, *map(float, raw[:order])]
    return [math.comb(order, k) * m * (-powers[1]) ** (order - k) for k, m in enumerate(powers)]


def deviation_of(law: Moments) -> float:
    """The standard deviation, or a bound on it."""
    if law.variance is not None or law.mean is None:
        return math.sqrt(law.variance or 0.0)
    below, above = law.mean - law.bounds[0], law.bounds[1] - law.mean
    bounded = below * above if below and above else 0.0  # Bhatia and Davis
    return math.sqrt(min(bounded, math.inf if law.max_variance is None else law.max_variance))


def kurtosis_of(law: Moments) -> float:
    """A bound on the mean square of the standardised squares that the variance tests sum."""
    low, high = law.bounds
    farthest = high - low if law.mean is None else max(high - law.mean, law.mean - low)
    kurtosis = min(law.kurtosis or math.inf, farthest * farthest / (law.variance or 1.0))
    return float((kurtosis + 3) / 2 if law.mean is None else kurtosis)
