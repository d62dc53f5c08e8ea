"""Check draws against a law."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.stats._battery import Battery, Options, run_battery
from rbmcheck.stats._findings import Budget
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._paths import PathBattery
from rbmcheck.stats._reference import Reference, as_reference, promise
from rbmcheck.stats._result import Report, Result
from rbmcheck.stats._rounding import Rounding, detect
from rbmcheck.stats._scalar import Column
from rbmcheck.stats._sources import Draws, Sampler, Source
from rbmcheck.stats._vector import VectorBattery


def check(
    source: ArrayLike | Sampler,
    law: Any,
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
    """Test whether draws are independent and follow a law.

    Args:
        source: An array of draws, or a function `(size, rng) -> array` that is called for each
            chunk with a `Generator` of its own.
        law: One of `rbmcheck.laws`, a scipy distribution, a CDF, `Moments`, or for vectors `Joint`.
            A law may have one parameter for each draw. Paths take `Kolmogorov.path`.
        size: How many draws to ask of a function, a million by default, or paths with a million
            steps in all. An array is used whole.
        rng: A seed, `SeedSequence` or `Generator`. By default a fresh seed, which the result gives.
        false_alarm: The most chance that a true sampler fails, over all the tests together.
        detect: In place of `size`, the error in the CDF that must not be missed. The check
            fails if it could be, because the draws are too few or too inexact.
        tolerance: How far each draw may be from a true one, in each coordinate.
        rounding: "auto" finds decimals, significant digits and float32 from the draws. A number is
            the step to whose nearest multiple they were rounded. None takes them as exact.
        dependence: False skips the tests of order and of repeats, for sorted draws.
        tests: The families that share the budget: some of "ks", "tails", "smooth", "local" and
            "dependence". All by default.
        client: A `dask.distributed.Client` to spread chunks over. It does not change the result.

    Raises:
        ValueError: For a bad argument. A bad draw is a failed result, not an error.
    """
    options = Options(
        size, rng, false_alarm, detect, tolerance, rounding, dependence, tests, client
    )
    if isinstance(law, PathLaw):
        return run_battery(partial(PathBattery, law=law), {"source": source}, options)
    if isinstance(law, Joint):
        return run_battery(partial(VectorBattery, law=law), {"source": source}, options)
    return run_battery(
        partial(_ScalarBattery, reference=as_reference(law)), {"source": source}, options
    )


def assert_follows(source: ArrayLike | Sampler, law: Any, *args: Any, **options: Any) -> Result:
    """Run `check` with the same arguments, and raise `AssertionError` if it fails.

    The error carries the message, and the result as its attribute `result`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    result = check(source, law, *args, **options)
    if not result.passed:
        error = AssertionError(result.message)
        error.result = result  # type: ignore[attr-defined]
        raise error
    return result


@dataclass(frozen=True)
class _ScalarBattery(Battery):
    reference: Reference

    @property
    def own_size(self) -> int | None:
        return self.reference.shape[0] if math.prod(self.reference.shape) > 1 else None

    def prepare(self, sources: list[Source], client: Any) -> tuple[Self, list[Source]]:
        size, shape = sources[0].size, self.reference.shape
        if shape not in ((), (1,), (size,)):
            raise ValueError(
                f"law must have one parameter, or one for each of {size} draws, "
                f"but has shape {shape}"
            )
        return self, sources

    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        return lambda budget, size: promise([self.reference], budget, budget.total, size)

    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> Any:
        if draws.size != len(draws):
            raise ValueError(
                f"law must be a Joint for draws with {draws.shape[1]} columns, but is a scalar law"
            )
        draws = draws.reshape(-1)
        precision = detect(draws, self.rounding, fine_only=self.reference.error is None)
        x = np.ascontiguousarray(draws, dtype=float)
        column = Column(x, precision, self.tolerance, record=draws)
        return self.reference.tally(column, size, self.budget, rng)

    def report(self, tallies: list[Any], sizes: list[int]) -> Report:
        return self.reference.report(tallies[0], sizes[0], self.budget, self.budget.total)
