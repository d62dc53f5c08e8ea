"""`check_scheme`, and its arguments."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbmcheck._orders._evidence import Evidence
from rbmcheck._orders._result import SchemeResult
from rbmcheck._orders._scheme import Equation, Scheme
from rbmcheck.stats._arguments import choose_seed, false_alarm_rate, number

_HIGHEST = 3.0


def check_scheme(
    step: Callable[..., Any],
    drift: Any,
    volatility: Any = 1.0,
    *,
    x0: Any,
    t: float = 1.0,
    floor: float | None = None,
    ceiling: float | None = None,
    domain: tuple[float, float] | None = None,
    weak: float | None = None,
    strong: float | None = None,
    extra: Sequence[Any] = (),
    rng: int | np.random.Generator | None = None,
    false_alarm: float = 1e-6,
) -> SchemeResult:
    """Find the orders of a one-step scheme for the Itô equation dX = drift dt + volatility dW.

    The weak order is the power of the step h at which the error of a mean falls. The strong order
    is the same for the distance from the true path. Single steps measure the weak order, and whole
    paths must bear it out. The result is false if a claim is wrong or cannot be settled.

    Args:
        step: `(x, t, h, dw, *extra) -> x`, on arrays with a row for each path. If it gives NaN,
            changes shape or draws random numbers of its own, `ValueError` is raised.
        drift: For one equation a number, an expression in `t` and `x`, or a function `(t, x)`.
            For a system, a function that gives shape `(n, d)`.
        volatility: Given as `drift` is. For a system with m noises it gives `(n, d, m)`, and `dw`
            is `(n, m)`. A constant coefficient may be a plain vector or matrix.
        x0: The start. A list makes it a system, whose `x` is `(n, d)`.
        t: The last time.
        floor: A reflecting barrier below, for one equation.
        ceiling: A reflecting barrier above.
        domain: The interval that one equation never leaves, such as `(0, 1)`. The scheme may
            leave it. By default it is `(0, inf)` if at 0 the volatility vanishes and the drift is
            not negative, and otherwise the whole line.
        weak: The claim that the weak order is at least this. Its verdict is the same in every run.
        strong: The claim that the strong order is at least this. It is judged by sampling.
        extra: The law of each random number, besides `dw`, that the step takes as an argument.
            A step is averaged over a grid of at most 1,100 points: 4 for each noise, times 4 for
            each extra variate, or its number of values if that is fewer. So five noises fit, as
            do three noises with three two-valued variates.
        rng: A seed or a generator for the strong order.
        false_alarm: The chance that the strong order's interval misses.

    Example:
        >>> def euler(x, t, h, dw):
        ...     return x - x * h + dw
        >>> print(rbmcheck.check_scheme(euler, drift="-x", x0=1.0, weak=1).message)
    """
    claims = [
        claim if claim is None else number(name, claim, _is_order, f"above 0, at most {_HIGHEST:g}")
        for name, claim in (("weak", weak), ("strong", strong))
    ]
    rate = false_alarm_rate(false_alarm)
    scheme = Scheme(step, Equation(drift, volatility, x0, t, floor, ceiling, domain), extra)
    return SchemeResult(Evidence(scheme, choose_seed(rng), rate), *claims)


def _is_order(claim: float) -> bool:
    return 0.0 < claim <= _HIGHEST
