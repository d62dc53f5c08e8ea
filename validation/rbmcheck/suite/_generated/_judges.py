"""Tests of draws: against a law, against other draws, and against what must surely hold."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck import stats
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._result import objections
from rbmcheck.suite._generated._case import Trial, UndecidedError, WrongError

# How far rescaling and the samplers' tables may move a draw of size 1.
ROUNDING = 1e-8
_CUTS = 48  # Draws of each sample that are given up to say where `resembles` looks.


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
    # On this scale one tolerance is absolute for small draws and relative for large ones.
    result = stats.compare(np.arcsinh(draws), np.arcsinh(others), **_options(trial, tolerance))
    if not result.passed:
        cuts = np.quantile(np.append(draws, others), np.linspace(0, 1, 201), method="lower")
        raise WrongError(f"{_widest(what, draws, others, cuts)[1]} from {trial.lines[-1]}")


def resembles(trial: Trial, what: str, draws: Array, others: Array, slack: float) -> None:
    """Compare with draws whose own CDF may be off by `slack`, by Hoeffding's inequality."""
    cuts = np.append(draws[:_CUTS], others[:_CUTS])
    cuts += ROUNDING * (1 + np.abs(cuts))
    draws, others = draws[_CUTS:], others[_CUTS:]
    noise = math.log(2 * cuts.size / trial.share()) * (1 / draws.size + 1 / others.size) / 2
    gap, message = _widest(what, draws, others, cuts)
    if gap > slack + math.sqrt(noise):
        raise WrongError(f"{message}.")


def _widest(what: str, draws: Array, others: Array, cuts: Array) -> tuple[float, str]:
    ours, theirs = (np.searchsorted(np.sort(x), cuts, "right") / x.size for x in (draws, others))
    at = np.argmax(np.abs(ours - theirs))
    message = f"P({what} ≤ {cuts[at]:.6g}) is {ours[at]:.4f}, against {theirs[at]:.4f}"
    return float(abs(ours[at] - theirs[at])), message


def _options(trial: Trial, tolerance: float) -> dict[str, Any]:
    # The catalogue tests the streams for dependence; no model changes them.
    fixed = {"rounding": None, "dependence": False, "rng": trial.seed}
    return {"false_alarm": trial.share(), "tolerance": tolerance, **fixed}


def _accept(what: str, result: stats.Result) -> None:
    if found := objections(result):
        raise WrongError(f"{what}: {found[0].detail}")
    if not result.passed:
        raise UndecidedError  # The law itself broke down.
