"""Check a sampler over ranges of its parameters, under one false-alarm budget.

The number of checks is bounded before any draw, and each gets an equal share of the budget.
Narrowing chooses its points from earlier results, but each check has fresh draws. So given the
past it errs with at most its share, and the shares add up.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence

from rbmcheck._sweep._axes import read_axes
from rbmcheck._sweep._clock import Patience
from rbmcheck._sweep._narrow import most_trials, narrow
from rbmcheck._sweep._result import SweepResult
from rbmcheck._sweep._survey import survey
from rbmcheck._sweep._trial import Trials
from rbmcheck._sweep._words import Findings
from rbmcheck.stats import check
from rbmcheck.stats._arguments import choose_seed, choose_size, number
from rbmcheck.stats._replicate import RUNS, Replicate

_SIZE = 10**5
_SECONDS = 10.0  # for each `_SIZE` draws: a quick law needs a few hundredths


def sweep(
    source: Callable[..., Any] | Replicate,
    law: Callable[..., Any],
    parameters: Mapping[str, Any],
    *,
    size: int | None = None,
    points: int | None = None,
    rng: int | SeedSequence | Generator | None = None,
    false_alarm: float = 1e-6,
    time_limit: float | None = None,
    **options: Any,
) -> SweepResult:
    """Run `check` over ranges of parameters, corners included, and find where a failure begins.

    Args:
        source: A function `(size, rng, **values) -> array`, or `replicate(run)` for a function
            `run(seed, **values)`.
        law: A function `(**values) -> law`, which gives anything that `check` takes.
        parameters: Maps each of at most 10 names to a tuple `(least, most)`, or to a list of
            values. Two integers mean whole numbers, except for `(0, 1)`.
        size: The draws at each point, 100,000 by default, or 100 runs.
        points: How many points to try before narrowing. By default, 60 more than the corners
            and the listed values need.
        rng: A seed, `SeedSequence` or `Generator`. By default a fresh seed, which the result gives.
        false_alarm: The most chance that any point fails where the sampler and the law are true.
        time_limit: The seconds that the law and the tests may take at one point. A call of the
            sampler may take six times as long. The default is 10, or 10 for each 100,000 draws,
            and shrinks as points run out of time.
        **options: For `check`, such as `cdf_tolerance`, `tolerance` or `detect`.

    Raises:
        ValueError: For a bad argument. An error in the sampler or the law is part of the result.

    Example:
        >>> def source(size, rng, a):
        ...     return rng.gamma(a, size=size)
        >>> assert rbmcheck.sweep(source, stats.gamma, {"a": (0.5, 1e3)}, size=2000, points=8)
    """
    axes = read_axes(parameters)
    if slow := isinstance(source, Replicate):
        _require_call("run", source.run, ["seed"], list(parameters))
    else:
        _require_call("source", source, ["size", "rng"], list(parameters))
    _require_call("law", law, [], list(parameters))
    false_alarm = number(
        "false_alarm", false_alarm, lambda v: 1e-90 <= v < 1, "from 1e-90 to below 1"
    )
    _require_options(options)
    detect, seed = options.get("detect"), choose_seed(rng)
    size = choose_size(size, detect) or (None if detect else RUNS if slow else _SIZE)
    chosen = survey(axes, points, seed)
    # Two digits are short enough for the line that repeats a point.
    share = float(
        Context(2, ROUND_DOWN).create_decimal(false_alarm / (len(chosen) + most_trials(axes)))
    )
    patience = _patience(time_limit, size or 2 * math.log(1 / share) / options["detect"] ** 2)
    trials = Trials(
        source, law, axes, seed, patience, {"size": size, "false_alarm": share, **options}
    )
    for point in chosen:
        trials.at(point)
    regions = narrow(trials)
    # Neither the functions nor a client are kept, so that a result can be pickled.
    kept = {k: v for k, v in trials.options.items() if k != "client" and (v, k) != (None, "size")}
    made = list(trials.made.values())
    return SweepResult(Findings(axes, made, len(chosen), regions, seed, false_alarm, kept, slow))


def _require_call(name: str, function: Any, leading: list[str], names: list[str]) -> None:
    rule = f"{name} must be a function of ({', '.join(leading + names)})"
    if not callable(function):
        raise ValueError(f"{rule}, but is {function!r:.60}")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # some compiled functions do not say what they take
    if leading[1:] and next(iter(signature.parameters), "") == "seed":
        raise ValueError(f"{rule}. If it makes one run from a seed, pass rbmcheck.replicate(run)")
    try:
        signature.bind(*leading, **dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(f"{rule}, with the parameters given by name: {error}") from None


def _require_options(options: dict[str, Any]) -> None:
    """A check of one draw refuses a bad option now. Later it would be blamed on the law."""
    known = [
        name
        for name, parameter in inspect.signature(check).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]
    if unknown := options.keys() - known:
        raise ValueError(
            f"sweep has no option {min(unknown)!r}. Those of check are {', '.join(known)}"
        )
    check([0.5], _uniform_cdf, rng=0, **options)


def _uniform_cdf(x: Any) -> Any:
    return np.clip(x, 0.0, 1.0)


def _patience(time_limit: float | None, draws: float) -> Patience:
    if time_limit is None:
        seconds = _SECONDS * max(1.0, draws / _SIZE)
        return Patience(seconds, seconds / 10)  # lest a law that is slow everywhere take hours
    if time_limit != math.inf:
        time_limit = number(
            "time_limit", time_limit, lambda v: v > 0, "a positive number of seconds"
        )
    return Patience(time_limit, time_limit)
