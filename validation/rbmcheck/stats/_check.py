"""Check draws against a law, or against other draws."""

from collections.abc import Iterable
from typing import Any

from numpy.random import Generator, SeedSequence

from rbmcheck.stats._against._comparison import OF_A, Comparison
from rbmcheck.stats._against._pairs import Pairs
from rbmcheck.stats._arguments import read_options
from rbmcheck.stats._kinds import claim_of
from rbmcheck.stats._result import Result
from rbmcheck.stats._run import run_check
from rbmcheck.stats._types import Rounding


def check(
    source: Any,
    law: Any,
    size: int | None = None,
    rng: int | SeedSequence | Generator | None = None,
    false_alarm: float = 1e-6,
    *,
    detect: float | None = None,
    tolerance: float = 0.0,
    cdf_tolerance: float = 0.0,
    rounding: Rounding = "auto",
    dependence: bool = True,
    series: bool = False,
    tests: str | Iterable[str] | None = None,
    client: Any = None,
    stop_early: bool | None = None,
) -> Result:
    """Test whether draws are independent and follow a law.

    Args:
        source: Draws, or a function `(size, rng) -> draws` that is called for each chunk with a
            `Generator` of its own. Draws are an array of numbers, labels or durations, or a table:
            a data frame, a record array, a dict of arrays, or a list of dicts.
            A simulation that gives one draw for each seed is `replicate(run)`.
        law: One of `rbmcheck.laws`, a scipy distribution, a CDF or `Moments`. For several columns,
            a `Joint` or a dict with a law for each name.
            A law may have one parameter for each draw. Paths take `Kolmogorov.path`.
            A `Baseline` stands for the law that it recorded.
        size: How many draws to ask of a function, a million by default, or paths with a million
            steps in all, or 100 runs of `replicate`. An array is used whole.
        rng: A seed, `SeedSequence` or `Generator`. By default a fresh seed, which the result gives.
        false_alarm: The most chance that a true sampler fails, over all the tests together.
        detect: In place of `size`, the error in the CDF that must not be missed. The check
            fails if it could be, because the draws are too few or too inexact.
        tolerance: How far each draw may be from a true one, in each coordinate.
        cdf_tolerance: Any law whose CDF is everywhere within this distance of the law's passes.
        rounding: "auto" finds decimals, significant digits and float32 from the draws. A number is
            the step to whose nearest multiple they were rounded. None takes them as exact.
        dependence: False skips the tests of order and of repeats, for sorted draws.
        series: The draws are one long steady run, in order, so a function is called once. The
            rate is then approximate, and a run too short for its memory is inconclusive.
        tests: The families that share the budget: some of "ks", "tails", "smooth", "local" and
            "dependence". All by default.
        client: A `dask.distributed.Client` to spread chunks over. It does not change the result.
        stop_early: Also judge the first 16, 32, 64, ... draws, and stop at a failure. It is on by
            default for `replicate` only, and an array is still used whole.

    Raises:
        ValueError: For a bad argument. A bad draw is a failed result, not an error.

    Example:
        >>> def waits(size, rng):
        ...     return rng.exponential(2, size)
        >>> print(rbmcheck.check(waits, stats.expon(scale=2), size=10_000).message)
    """
    options = read_options(
        size,
        rng,
        false_alarm,
        detect=detect,
        tolerance=tolerance,
        cdf_tolerance=cdf_tolerance,
        rounding=rounding,
        dependence=dependence,
        series=series,
        tests=tests,
        stop_early=stop_early,
    )
    return run_check(claim_of(law), {"source": source}, options, client)


def compare(
    a: Any,
    b: Any,
    size: int | None = None,
    rng: int | SeedSequence | Generator | None = None,
    false_alarm: float = 1e-6,
    *,
    detect: float | None = None,
    tolerance: float = 0.0,
    cdf_tolerance: float = 0.0,
    rounding: Rounding = "auto",
    dependence: bool = True,
    series: bool = False,
    tests: str | Iterable[str] | None = None,
    client: Any = None,
    allow_nan: bool = False,
    paired: bool = False,
    stop_early: bool | None = None,
) -> Result:
    """Test whether two sources give independent draws from one law, which need not be known.

    Each source is as for `check`. Arrays are used whole and may differ in length. Functions give
    `size` draws each, from separate streams. Columns are matched by name where they share one, and
    otherwise by position. Messages describe `a`, with `b` as the reference. With `allow_nan`, a
    missing value is an outcome, whose rate is compared. The other arguments are `check`'s.

    With `paired`, row i of `a` and of `b` may share their random numbers, and functions are given
    the same seeds. The more alike that makes them, the fewer draws a change needs. Each pair must
    be independent of the others, as the runs of `replicate` are.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> print(rbmcheck.compare(rng.gamma(1, size=10_000), rng.exponential(size=10_000)).message)
    """
    options = read_options(
        size,
        rng,
        false_alarm,
        detect=detect,
        tolerance=tolerance,
        cdf_tolerance=cdf_tolerance,
        rounding=rounding,
        dependence=dependence,
        series=series,
        tests=tests,
        allow_nan=allow_nan,
        stop_early=stop_early,
    )
    return run_check(Pairs(OF_A) if paired else Comparison(), {"a": a, "b": b}, options, client)


def assert_follows(source: Any, law: Any, *args: Any, **options: Any) -> Result:
    """Run `check` with the same arguments, and raise `AssertionError` if it fails.

    The error carries the message, and the result as its attribute `result`.

    Example:
        >>> rbmcheck.assert_follows(lambda size, rng: rng.random(size), stats.uniform(), 10_000)
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    result = check(source, law, *args, **options)
    if not result.passed:
        error = AssertionError(result.message)
        error.result = result  # type: ignore[attr-defined]
        raise error
    return result
