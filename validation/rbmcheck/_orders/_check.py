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

    Args:
        step: `(x, t, h, dw, *extra) -> x`, on arrays with a row for each path. If it gives NaN,
            changes shape or draws random numbers of its own, `ValueError` is raised.
        drift: For one equation a number, an expression in `t` and `x`, or a function `(t, x)`.
            For a system, a function that gives shape `(n, d)`.
        volatility: Likewise. For a system it gives `(n, d, m)`, and `dw` is `(n, m)`. A
            constant coefficient may be a plain vector or matrix.
        x0: The start. A list makes it a system, whose `x` is `(n, d)`.
        t: The last time.
        floor: A reflecting barrier below, for one equation.
        ceiling: One above.
        weak: The claim that the weak order is at least this. No random number enters the verdict.
        strong: The same for the strong order, which is sampled.
        extra: The law of each further variate that the step takes. Quadrature has room for five
            noises, or three with a coin for each pair.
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
