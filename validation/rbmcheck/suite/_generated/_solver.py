"""Laws from the Kolmogorov solver, at a coarse tolerance and for a bounded amount of work."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbmcheck import laws
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import UndecidedError
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._motions import Brownian, Linear, Motion, Varying

FAINT_NOISE = 0.25  # With a smaller volatility the solver would only spend its budget.
_TOLERANCE = 3e-3
# The solver's error is an estimate, made for tighter tolerances. Judges allow this much more.
_MARGIN = 5e-3
_STEEPEST = 1e9  # A drift so large everywhere leaves the noise no part.
_MOST_POINTS = 1.5e6  # At which the drift is read: about a quarter of a second.


def solve(
    question: Callable[[laws.Kolmogorov], laws.Law],
    drift: Callable[[Array, Array], Any],
    volatility: Callable[[Array, Array], Any],
    **options: Any,
) -> laws.Law:
    """The answer to `question`. Work is counted, not timed, so that every machine agrees."""
    points = 0

    def counted(t: Array, x: Array) -> Any:
        nonlocal points
        points += np.broadcast(t, x).size
        values = drift(t, x) + np.zeros(np.broadcast(t, x).shape)
        if points > _MOST_POINTS or (np.abs(values) > _STEEPEST).all():
            raise UndecidedError
        return values

    def spread(t: Array, x: Array) -> Any:
        return volatility(t, x) + np.zeros(np.broadcast(t, x).shape)

    try:
        with np.errstate(all="ignore"):
            law = question(laws.Kolmogorov(counted, spread, tolerance=_TOLERANCE, **options))
    except ValueError:
        raise UndecidedError from None
    law.error = 2 * law.error + _MARGIN
    return law


def solve_motion(
    question: Callable[[laws.Kolmogorov], laws.Law],
    motion: Motion,
    stop: float,
    *levels: Function,
    period: float | None = None,
) -> laws.Law:
    """The same for a motion, whose boundaries must not jump."""
    curves = [*motion.placed, *levels]
    if any(part.jumps(stop).size for part in curves):
        raise UndecidedError
    parts = [*motion.functions.values(), *curves]
    breaks = np.concatenate([[], *(part.breaks(stop) for part in parts)])
    floor: Any = None
    if isinstance(motion.floor, Function):
        floor = curve(motion.floor)
    elif motion.floor:
        floor = motion.floor_at
    walls = {"floor": floor, "ceiling": motion.ceiling}
    return solve(question, *_equation(motion), **walls, breaks=breaks, period=period)


def curve(function: Function) -> Any:
    """A boundary for the solver, which is faster for one that it knows to be still."""
    return function if function.terms else function.base


def _equation(motion: Motion) -> tuple[Callable[..., Any], Callable[..., Any]]:
    if isinstance(motion, Brownian):
        return lambda t, _: motion.drift(t), lambda t, _: motion.volatility(t)
    if isinstance(motion, Linear):
        return lambda _, x: (motion.alpha or 0.0) * x + motion.beta, lambda *_: motion.sigma
    if isinstance(motion, Varying):
        return lambda t, x: motion.alpha(t) * x + motion.drift(t), lambda t, _: motion.volatility(t)
    raise UndecidedError
