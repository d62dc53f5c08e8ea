"""Check draws against a law."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence
from numpy.typing import ArrayLike

from rbmcheck.laws import Law, as_law
from rbmcheck.stats._arguments import DEFAULT_SIZE, array_size, choose_size, settings
from rbmcheck.stats._dependence import tally_dependence
from rbmcheck.stats._detect import Goal
from rbmcheck.stats._findings import Budget, choose_budget
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._moments import Moments, report_moments, tally_moments
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._reference import parameter_shape
from rbmcheck.stats._result import Report, Result
from rbmcheck.stats._rounding import Rounding, detect
from rbmcheck.stats._scalar import Column, detectable, report_scalar, tally_each, tally_shared
from rbmcheck.stats._sources import Draws, Sampler, Source, as_draws, choose_seed, fold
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
            A law may have one parameter for each draw.
        size: How many draws to ask of a function, a million by default. An array is used whole.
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
    false_alarm, tolerance, rounding = settings(false_alarm, tolerance, rounding)
    budget, seed = choose_budget(false_alarm, tests, dependence), choose_seed(rng)
    battery: VectorBattery | _ScalarBattery
    shape: tuple[int, ...] = ()
    if isinstance(law, Joint):
        battery = VectorBattery(law, budget, tolerance, rounding)
    else:
        scalar = law if isinstance(law, Moments) else as_law(law)
        shape = () if isinstance(law, Moments) else parameter_shape(law)
        battery = _ScalarBattery(scalar, shape, budget, tolerance, rounding)
    size = choose_size(size, detect)
    goal = None if detect is None else Goal(detect, partial(_promise, battery))
    origin = source if callable(source) else as_draws("source", source)
    whole = math.prod(shape) > 1

    def run(share: Budget, size: int, again: bool = False) -> Report:
        if shape not in ((), (1,), (size,)):
            raise ValueError(
                f"law must have one parameter, or one for each of {size} draws, "
                f"but has shape {shape}"
            )
        draws, funded = Source("source", origin, size, seed, int(again)), battery.given(share)
        chunks = draws.chunks(whole=whole, wide=isinstance(law, Joint))
        tally: Any = fold(partial(funded.tally, size), chunks, client)
        return funded.report(tally, size)

    if goal and callable(origin) and not whole:
        size, report = goal.pursue(run, budget)
        return Result(size, seed, false_alarm, report)
    if not callable(origin):
        size = array_size("source", len(origin), size)
    size = size or (shape[0] if whole else DEFAULT_SIZE)
    report = run(budget, size)
    return Result(size, seed, false_alarm, goal.judge(report, budget, size) if goal else report)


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
class _ScalarBattery:
    law: Law | Moments
    shape: tuple[int, ...]
    budget: Budget
    tolerance: float
    rounding: Rounding

    @property
    def views(self) -> list[tuple[str, Law | Moments | None]]:
        return [("", self.law)]

    def given(self, budget: Budget) -> "_ScalarBattery":
        return replace(self, budget=budget)

    def tally(self, size: int, draws: Draws, rng: Generator) -> Any:
        if draws.size != len(draws):
            raise ValueError(
                f"law must be a Joint for draws with {draws.shape[1]} columns, but is a scalar law"
            )
        draws = draws.reshape(-1)
        precision = detect(draws, self.rounding, fine_only=isinstance(self.law, Moments))
        x = np.ascontiguousarray(draws, dtype=float)
        column = Column(x, precision, self.tolerance, record=draws)
        if isinstance(self.law, Moments):
            return tally_moments(self.law, column, size, self.budget, rng)
        if math.prod(self.shape) == 1:
            return tally_shared(self.law, column, size, self.budget, rng)
        tally, low, high = tally_each(self.law, column, size, self.budget, rng)
        # Only the uniforms are alike, and they serve if their brackets are small against the noise.
        if "dependence" not in self.budget or np.sum(high - low) > 0.05 * math.sqrt(size):
            return tally
        return replace(tally, dependence=tally_dependence(low, rank(low, rng), size, rng))

    def report(self, tally: Any, size: int) -> Report:
        if isinstance(self.law, Moments):
            return report_moments(tally, self.law, size, self.budget)
        shared = None if self.shape else self.law
        report = report_scalar(tally, shared, size, self.budget, self.budget.total)
        if math.prod(self.shape) > 1 and report.detectable < 1:
            report.notes.append(
                "Each draw has its own law: the error that is sure to fail is an average over "
                "them, at one quantile."
            )
        if report.curves and "dependence" in self.budget and tally.dependence is None:
            report.notes.append(
                "Dependence is not tested: the laws differ, and the draws are inexact."
            )
        return report


def _promise(battery: VectorBattery | _ScalarBattery, budget: Budget, size: int) -> float:
    laws = [law for _, law in battery.views if not isinstance(law, Moments)]
    if not laws:
        raise ValueError(
            "detect is an error in a CDF, so it needs a law, but there are only Moments"
        )
    error = max(0.0 if law is None else law.error for law in laws)
    return detectable(size, battery.given(budget).budget, budget.total, 2 * error)
