"""Random choices, and the units in which a model is put to a sampler.

Every model is made and judged at a size of about 1. Only its line of Python is in other units, so
no judge has to cope with a scale, and every model tests that rescaling changes nothing.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from numpy.random import Generator

T = TypeVar("T")
_RARE = 0.3


def pick(rng: Generator, *options: T) -> T:
    return options[rng.integers(len(options))]


def chance(rng: Generator, probability: float) -> bool:
    return bool(rng.random() < probability)


def sized(rng: Generator, least: float, most: float) -> float:
    """A number with a uniform logarithm. It is short, and often round, as people's numbers are."""
    value = math.exp(rng.uniform(math.log(least), math.log(most)))
    return float(f"{value:.{pick(rng, 1, 2, 2)}g}")


def ranging(rng: Generator, usual: tuple[float, float], rare: tuple[float, float]) -> float:
    """`sized` within the `usual` range, or else a wider one, so that no scale is left out."""
    return sized(rng, *(rare if chance(rng, _RARE) else usual))


def signed(rng: Generator, least: float, most: float) -> float:
    return pick(rng, -1, 1) * sized(rng, least, most)


def show(value: float) -> str:
    """A number as Python, without the last digits that rescaling disturbs."""
    return f"{value + 0.0:.14g}".replace("inf", "np.inf")


def show_all(values: Iterable[float]) -> str:
    return f"[{', '.join(map(show, values))}]"


def plainer(record: Any, **plain: Any) -> Iterator[Any]:
    """Copies of a dataclass, each with one more field at its plain value."""
    for name, value in plain.items():
        if getattr(record, name) != value:
            yield replace(record, **{name: value})


@dataclass(frozen=True)
class Units:
    """What a `time` of 1 and a distance in `space` of 1 become."""

    time: float = 1.0
    space: float = 1.0

    @classmethod
    def random(cls, rng: Generator, plain: float = 0.4) -> "Units":
        if chance(rng, plain):
            return cls()
        return cls(*(float(f"{10 ** rng.uniform(-6, 6):.1g}") for _ in range(2)))

    @property
    def drift(self) -> float:
        return self.space / self.time

    @property
    def volatility(self) -> float:
        return self.space / math.sqrt(self.time)

    @property
    def note(self) -> str:
        if self == Units():
            return ""
        return f"(Times are in units of {self.time:g}, and positions of {self.space:g}.)"

    def simpler(self) -> Iterator["Units"]:
        if self != Units():
            yield Units()
            yield from plainer(self, time=1.0, space=1.0)
