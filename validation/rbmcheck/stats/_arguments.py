"""The options of a check, read once into one record."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rbmcheck.stats._types import Rounding

DEFAULT_SIZE = 10**6
MOST_DRAWS = 10**11
FAMILIES = ("ks", "tails", "smooth", "local", "dependence")

_ROUNDED_MOVE = 1 + 4 * 2.0**-52  # a move by the whole tolerance is itself rounded


@dataclass(frozen=True)
class Options:
    """As `check` describes them. `families` are the chosen families of tests."""

    size: int | None
    seed: int
    false_alarm: float
    detect: float | None
    tolerance: float
    cdf_tolerance: float
    rounding: Rounding
    families: frozenset[str]
    allow_nan: bool
    stop_early: bool | None
    series: bool = False
    early: bool = False  # it is a look at the first draws, and more will follow

    def __post_init__(self) -> None:
        clashes = {
            "detect, whose promise needs independent draws: give size": self.detect,
            "stop_early, since it is made by one call": self.stop_early,
            "tests, dependence=False or --sorted: it has its own tests, of the draws in their "
            "order": self.families != set(FAMILIES),
        }
        for clash, given in clashes.items():
            if self.series and given:
                raise ValueError(f"a series cannot be checked with {clash}")


def read_options(
    size: int | None,
    rng: object,
    false_alarm: float,
    *,
    detect: float | None = None,
    tolerance: float = 0.0,
    cdf_tolerance: float = 0.0,
    rounding: Rounding = "auto",
    dependence: bool = True,
    tests: str | Iterable[str] | None = None,
    allow_nan: bool = False,
    series: bool = False,
    stop_early: bool | None = None,
) -> Options:
    if rounding is not None and not (isinstance(rounding, str) and rounding == "auto"):
        rounding = number("rounding", rounding, lambda v: v > 0, '"auto", None or a positive step')
    tolerance = number("tolerance", tolerance, lambda v: v >= 0, "finite and at least 0")
    slack = number("cdf_tolerance", cdf_tolerance, lambda v: 0 <= v < 1, "from 0 to below 1")
    size = choose_size(size, detect)
    if detect is not None:
        detect = number("detect", detect, lambda v: 0 < v < 1, "between 0 and 1")
        if detect <= slack:
            raise ValueError(
                f"detect must be more than cdf_tolerance, {slack:g}, since an error "
                f"cannot both pass and fail, but is {detect:g}"
            )
    names = FAMILIES if tests is None else [tests] if isinstance(tests, str) else list(tests)
    families = frozenset(names) - (set() if dependence else {"dependence"})
    if not families or not families <= set(FAMILIES):
        raise ValueError(f"tests must name some of {', '.join(FAMILIES)}, but is {tests!r}")
    return Options(
        size=size,
        false_alarm=false_alarm_rate(false_alarm),
        seed=choose_seed(rng),
        detect=detect,
        tolerance=tolerance * _ROUNDED_MOVE,
        cdf_tolerance=slack,
        rounding=rounding,
        families=families,
        allow_nan=bool(allow_nan),
        series=bool(series),
        stop_early=None if stop_early is None else bool(stop_early),
    )


def number(name: str, value: Any, holds: Callable[[float], bool], rule: str) -> float:
    item: Any = value.item() if getattr(value, "shape", None) == () else value
    real = isinstance(item, Real) and not isinstance(item, bool)
    if not (real and abs(item) < 1e308 and holds(float(item))):
        raise ValueError(f"{name} must be {rule}, but is {item!r:.60}")
    return float(item)


def false_alarm_rate(false_alarm: float) -> float:
    return number("false_alarm", false_alarm, lambda v: 1e-100 <= v < 1, "from 1e-100 to below 1")


def choose_size(size: int | None, detect: float | None) -> int | None:
    if size is None:
        return None
    if detect is not None:
        raise ValueError(f"give size or detect, not both: size is {size} and detect is {detect}")
    rule = f"a whole number from 1 to {MOST_DRAWS:.0e}"
    return int(number("size", size, lambda v: 1 <= v <= MOST_DRAWS and v == math.floor(v), rule))


def choose_seed(rng: object) -> int:
    """One integer that repeats the run. A generator is advanced, so that its next run differs."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed of at least 0, a SeedSequence or a Generator, but is {rng!r:.60}"
        ) from None
