"""Tests of draws: against a law, against other draws, and against what must surely hold."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck import stats
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import Trial, UndecidedError, WrongError

# How far rescaling and the samplers' tables may move a draw of size 1.
ROUNDING = 1e-8


def surely(holds: ArrayLike, claim: str, draws: ArrayLike) -> None:
    """Require that `claim` is true of every draw. NaN compares as false, and so breaks it."""
    broken = ~np.asarray(holds, dtype=bool)
    if broken.any():
        example = np.broadcast_to(draws, broken.shape)[broken][0]
        raise WrongError(
            f"{claim}, but {broken.sum():,} of {broken.size:,} are not, such as {example:.10g}."
        )


def follows(trial: Trial, what: str, draws: Array, law: Any, tolerance: float = ROUNDING) -> None:
    """Run the battery against a law."""
    _accept(what, stats.check(draws, law, **_options(trial, tolerance)))


def agree(
    trial: Trial, what: str, draws: Array, others: Array, tolerance: float = ROUNDING
) -> None:
    """Run the battery against the draws of the latest line, which must have the same law."""
    _compare(f"{what}, against {trial.lines[-1]}", draws, others, **_options(trial, tolerance))


def resembles(trial: Trial, what: str, draws: Array, others: Array, slack: float) -> None:
    """Compare with draws whose own CDF may be off by `slack`, which only KS can see past."""
    _compare(what, draws, others, cdf_tolerance=slack, tests="ks", **_options(trial, ROUNDING))


def _compare(what: str, draws: Array, others: Array, **options: Any) -> None:
    # On this scale one tolerance is absolute for small draws and relative for large ones.
    _accept(f"arcsinh of {what}", stats.compare(np.arcsinh(draws), np.arcsinh(others), **options))


def _options(trial: Trial, tolerance: float) -> dict[str, Any]:
    # The catalogue tests the streams for dependence; no model changes them.
    fixed = {"rounding": None, "dependence": False, "rng": trial.seed}
    return {"false_alarm": trial.share(), "tolerance": tolerance, **fixed}


def _accept(what: str, result: stats.Result) -> None:
    if result.passed:
        return
    if "the law is at fault" in result.message:
        raise UndecidedError
    failed = [row for row in result.rows if not row["passed"]]
    raise WrongError(f"{what}: {min(failed, key=lambda row: row['p_value'])['detail']}")
