"""At what accuracy does the first method of a study become the cheaper one?

To reach RMSE ε, a rung with bias b needs w / (ε² − b²) seconds, where w is a path's variance times
its seconds. An unbiased method needs w₀ / ε². So the rung is cheaper iff ε² > b² / (1 − w / w₀).

If the first method is biased too, there is no such formula, and the two costs are compared at each
ε. Nothing is extrapolated then: noise in two fitted orders would decide the winner. Each bias
is moved three standard errors against the claim, and the answer gives the range of each lead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.studies._analysis import projected
from rbmcheck.studies._method import NOISE_ERRORS, Rung

# Two timings of the same work can differ by almost this factor, so less is not called a win.
_CLEAR_RATIO = 2.0
_JITTER = 0.003  # seconds that a cold cache or fresh memory adds to a rung, however short it is
_ACCURACIES = 1000  # at which two biased methods are compared
_FINEST = 1e-9  # of them, as a fraction of the roughest, when no bias or noise sets a limit


@dataclass(frozen=True)
class Lead:
    """A range of RMSE, open-ended at 0 or `inf`, in which one method is clearly the cheaper."""

    by_first: bool
    low: float
    high: float


@dataclass(frozen=True)
class Crossover:
    """Below `rmse` the first method is cheaper than `method`. It reaches that in `seconds`.

    `close` says that the clock cannot tell them apart where bias plays no part. `leads` is there
    only if the first method is biased, from the finest accuracy to the roughest.
    """

    method: str
    rmse: float | None
    seconds: float | None
    basis: str
    close: bool = False
    leads: tuple[Lead, ...] | None = None


def crossover(
    name: str, rungs: Sequence[Rung], floor: float, exact: Rung, roughest: float = math.inf
) -> Crossover:
    """Set a rival against an unbiased method, at errors up to `roughest`."""
    exact_work = exact.variance * exact.seconds
    rivals = [
        rung for rung in rungs if _bias(rung, -1) < roughest and not _clearly_quicker(exact, rung)
    ]
    close = bool(rivals) and not any(_clearly_quicker(rung, exact) for rung in rivals)
    if close and any(rung.below_noise for rung in rivals):
        return Crossover(name, None, None, "tie", close)
    wins = []
    for rung in projected(rungs, floor):
        if rung.variance * rung.seconds < exact_work:
            # Multilevel is not extrapolated, and may go on winning beyond its finest rung.
            unfinished = bool(rung.levels) and rung.steps == rungs[-1].steps
            hidden = rung.paths > 0 and (rung.below_noise or unfinished)
            # Such a rung is known to win only down to the largest bias that the noise could hide.
            bias = max(abs(rung.bias), NOISE_ERRORS * rung.bias_se) if hidden else abs(rung.bias)
            basis = "upper bound" if hidden else "measured" if rung.paths else "extrapolated"
            wins.append((bias / math.sqrt(1 - rung.variance * rung.seconds / exact_work), basis))
    # An error above that of a single exact draw is of no interest.
    if not wins or min(wins)[0] >= min(math.sqrt(exact.variance), roughest):
        return Crossover(name, None, None, "never cheaper", close)
    rmse, basis = min(wins)
    # A rung that wins down to its noise may win far below it, so no crossover has been seen.
    if any(kind == "upper bound" for _, kind in wins):
        basis = "upper bound"
    return Crossover(name, rmse, exact_work / rmse**2 if rmse else math.inf, basis, close)


def biased_crossover(
    name: str, rungs: Sequence[Rung], first: Sequence[Rung], roughest: float = math.inf
) -> Crossover:
    """Set a rival against a biased method. A lead must survive the noise in both biases."""
    both = [*first, *rungs]
    one_path = max(math.sqrt(_bias(rung, +1) ** 2 + rung.variance) for rung in both) or 1.0
    finest = max(min(_bias(rung, +1) for rung in both), _FINEST * one_path)
    errors = np.geomspace(finest, max(one_path, 2 * finest), _ACCURACIES + 1)[1:]
    ahead = _CLEAR_RATIO * _seconds(first, errors, +1) < _seconds(rungs, errors, -1)
    behind = _CLEAR_RATIO * _seconds(rungs, errors, +1) < _seconds(first, errors, -1)
    decided, leads = np.flatnonzero((ahead | behind) & (errors < roughest)), []
    for by_first, run in groupby(decided.tolist(), ahead.__getitem__):
        places = list(run)
        low = float(errors[places[0]]) if places[0] else 0.0
        high = float(errors[places[-1]]) if places[-1] < _ACCURACIES - 1 else math.inf
        leads.append(Lead(bool(by_first), low, high))
    if not leads:
        return Crossover(name, None, None, "tie", leads=())
    if not leads[0].by_first:
        return Crossover(name, None, None, "more accurate", leads=tuple(leads))
    if len(leads) == 1:
        return Crossover(name, None, None, "never cheaper", leads=tuple(leads))
    seconds = float(_seconds(first, np.array([leads[0].high]), 0)[0])
    return Crossover(name, leads[0].high, seconds, "measured", leads=tuple(leads))


def _bias(rung: Rung, side: int) -> float:
    """The size of the bias: at least (-1), as measured (0), or at most (+1)."""
    return max(abs(rung.bias) + side * NOISE_ERRORS * rung.bias_se, 0.0)


def _time(rung: Rung, side: int) -> float:
    """The seconds of a path: at least (-1), or else as measured. Jitter only ever adds."""
    return max(rung.seconds - _JITTER / rung.paths, 0.0) if side < 0 else rung.seconds


def _clearly_quicker(one: Rung, other: Rung) -> bool:
    """For the same standard error, whatever the bias."""
    return _CLEAR_RATIO * one.variance * one.seconds < other.variance * _time(other, -1)


def _seconds(rungs: Sequence[Rung], errors: Array, side: int) -> Array:
    """The least time in which a ladder reaches each RMSE, or `inf`. It takes at least one path."""
    least = np.full(errors.size, np.inf)
    for rung in rungs:
        room = errors**2 - _bias(rung, side) ** 2
        within = room > 0
        paths = np.maximum(rung.variance / room[within], 1.0)
        least[within] = np.minimum(least[within], paths * _time(rung, side))
    return least


def sentence(result: Crossover, first: str) -> str:
    return f"Against {result.method}, {_finding(result, first)}."


def _finding(result: Crossover, first: str) -> str:
    tied = "neither is clearly cheaper"
    if result.basis in ("not measured", "another limit"):
        return "no winner can be named"
    if result.basis == "far off":
        return "there is no race, since it never comes near the true value"
    if result.basis == "tie":
        return f"{first} is neither clearly cheaper nor clearly dearer, as far as this run can tell"
    if result.leads is not None:
        claims = [
            f"{first if lead.by_first else result.method} is cheaper {_range(lead)}"
            for lead in result.leads
        ]
        everywhere = result.leads[0].low == 0 and result.leads[0].high == math.inf
        rest = "" if everywhere else f"; elsewhere {tied}"
        return f"among the steps that were run, {', and '.join(claims)}{rest}"
    if result.rmse is None:
        if result.close:
            return f"{first} is cheaper for fine answers; for rough ones {tied}"
        return f"{first} is cheaper at every accuracy"
    if result.basis == "upper bound":
        return (
            f"{first} is dearer at every accuracy that this run can resolve, down to an RMSE of "
            f"{result.rmse:.2g}"
        )
    note = ", by extrapolating the fitted bias" if result.basis == "extrapolated" else ""
    rough = tied if result.close else f"{result.method} wins"
    return (
        f"{first} is cheaper below an RMSE of about {result.rmse:.2g}{note}; "
        f"for rougher answers {rough}"
    )


def _range(lead: Lead) -> str:
    if lead.high == math.inf:
        return f"above an RMSE of about {lead.low:.2g}" if lead.low else "at every accuracy"
    if lead.low:
        return f"for an RMSE from about {lead.low:.2g} to {lead.high:.2g}"
    return f"below an RMSE of about {lead.high:.2g}"
