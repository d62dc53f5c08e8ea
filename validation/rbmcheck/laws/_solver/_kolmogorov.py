"""Laws of any one-dimensional diffusion, from Kolmogorov's equations.

The solver's modules are imported on first use, since scipy's interpolation and linear algebra are
slow to load.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import (
    Array,
    extended,
    finite,
    nonnegative,
    positive,
    require,
    single,
    span,
)
from rbmcheck.laws._elementary import Discrete
from rbmcheck.laws._formula import formula
from rbmcheck.laws._law import Law
from rbmcheck.laws._solver._equation import Curve, End, Equation, Field
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.laws._solver._solved import SolvedLaw

_TIGHTEST = 1e-8
_MOST_PHASES = 2048


class Kolmogorov:
    """The laws of dX = drift(t, X) dt + volatility(t, X) dW, solved numerically.

    Each law measures its own `error`. Where `tolerance` is out of reach, `ValueError` is raised.

    Args:
        drift: A number, an expression such as `"x - x^3"`, or a function of `(t, x)`, which is
            fastest if it takes arrays.
        volatility: Likewise.
        floor: A reflecting lower boundary: a number, or a continuous expression or function of `t`.
        ceiling: A reflecting upper boundary.
        domain: The interval that the process never leaves, where there is no floor or ceiling.
        period: The functions are then read on [0, `period`) and repeated.
        breaks: Times at which a coefficient may jump. Jumps are also searched for, which finds
            those more than a thousandth of the time span apart.
        tolerance: The largest error of a CDF, from 1e-8 to 0.01.
    """

    def __init__(
        self,
        drift: Field | str,
        volatility: Field | str = 1.0,
        *,
        floor: Curve | str | None = None,
        ceiling: Curve | str | None = None,
        domain: tuple[float, float] = (-np.inf, np.inf),
        period: float | None = None,
        breaks: ArrayLike = (),
        tolerance: float = 1e-5,
    ) -> None:
        self._tolerance = single("tolerance", tolerance)
        require(_TIGHTEST <= self._tolerance <= 0.01, "tolerance", tolerance, "from 1e-8 to 0.01")
        limits = extended("domain", domain)
        if limits.shape != (2,) or not limits[0] < limits[1]:
            raise ValueError(f"domain must be two increasing numbers, but is {domain!r:.60}")
        lower, upper = (
            End(f"{side} end of the domain", float(limit), "natural")
            if wall is None
            else End(name, _coefficient(name, wall, "t"), "reflecting")
            for side, limit, name, wall in (
                ("lower", limits[0], "floor", floor),
                ("upper", limits[1], "ceiling", ceiling),
            )
        )
        self._equation = Equation(
            drift=_coefficient("drift", drift, "t", "x"),
            volatility=_coefficient("volatility", volatility, "t", "x"),
            ends=(lower, upper),
            t0=0.0,
            period=None if period is None else single("period", period, positive),
            breaks=finite("breaks", breaks).ravel(),
        )

    def transient(self, t: float, *, x0: float = 0.0, t0: float = 0.0) -> Law:
        """The law at time `t`, from `x0` at `t0`."""
        from rbmcheck.laws._solver._position_solver import transient

        equation = self._from(t0, x0)
        if _duration(t, t0) == 0:
            return Discrete([x0], [1.0])
        return transient(equation, float(t), float(x0), self._tolerance)

    def transition(
        self, t: float, *, starts: tuple[float, float], t0: float = 0.0
    ) -> Callable[[ArrayLike], Law]:
        """The law at `t` as a function of the position at `t0`, which may then be one per draw.

        One solve serves all positions from `starts[0]` to `starts[1]`.
        """
        from rbmcheck.laws._solver._position_solver import transition

        limits = finite("starts", starts)
        if limits.shape != (2,) or not limits[0] < limits[1]:
            raise ValueError(f"starts must be two increasing numbers, but is {starts!r:.60}")
        equation = self._from(t0, *limits)
        require(_duration(t, t0) > 0, "t", t, "after t0")
        return transition(equation, float(t), limits[0], limits[1], self._tolerance)

    def path(self, times: ArrayLike, x0: float = 0.0) -> PathLaw:
        """The law of paths from `x0` at time 0, of shape `(size, len(times))`, for `check`.

        Every step of every path is pooled. If nothing depends on `t`, equal steps are solved once.
        """
        at = np.array(nonnegative("times", times))
        if at.ndim != 1 or not at.any() or np.any(np.diff(at) <= 0):
            raise ValueError(
                f"times must be a list that increases and goes beyond 0, but is {times!r:.60}"
            )
        return PathLaw(self._from(0.0, x0), at, float(x0), self._tolerance)

    @overload
    def stationary(self, phase: float = 0.0) -> SolvedLaw: ...
    @overload
    def stationary(self, phase: Sequence[float] | Array) -> list[SolvedLaw]: ...
    def stationary(self, phase: ArrayLike = 0.0) -> SolvedLaw | list[SolvedLaw]:
        """The periodic steady state at `phase`; for several phases, a list from one solve."""
        from rbmcheck.laws._solver._position_solver import periodic

        period = self._period()
        phases = finite("phase", phase) % period
        rule = f"from 1 to {_MOST_PHASES}"
        require(1 <= phases.size <= _MOST_PHASES, "the number of phases", phases.size, rule)
        laws = periodic(self._equation, period, phases.ravel(), self._tolerance)
        return laws if phases.ndim else laws[0]

    def passage(self, level: Curve | str, *, x0: float = 0.0, horizon: float = np.inf) -> Law:
        """The first time at `level`, above or below `x0`; `inf` if later than `horizon`.

        The level is a number, or a continuous expression or function of `t`. With no horizon,
        mass that has stopped arriving and is moving steadily away is taken never to return.
        """
        equation, end = (
            self._from(0.0, x0),
            End("level", _coefficient("level", level, "t"), "absorbing"),
        )
        rising = equation.position(end, np.zeros(())) >= x0
        ends = (equation.ends[0], end) if rising else (end, equation.ends[1])
        return self._absorption(ends, x0, horizon, 0)

    def exit(
        self,
        lower: Curve | str,
        upper: Curve | str,
        *,
        x0: float = 0.0,
        horizon: float = np.inf,
        side: int = 0,
    ) -> Law:
        """The time of leaving (`lower`, `upper`); with `side` -1 or +1, given that it is there."""
        require(side in (-1, 0, 1), "side", side, "-1, 0 or +1")
        below = End("lower", _coefficient("lower", lower, "t"), "absorbing")
        above = End("upper", _coefficient("upper", upper, "t"), "absorbing")
        return self._absorption((below, above), x0, horizon, int(side))

    def age(self, t: float, *, x0: float = 0.0) -> Law:
        """How long before `t` the process was last on its floor; `inf` if it never was."""
        from rbmcheck.laws._solver._time_solver import age

        equation = self._with_floor(self._from(0.0, x0))
        if _duration(t, 0.0) == 0:
            return Discrete([0.0 if x0 == equation.bounds[0] else np.inf], [1.0])
        return age(equation, float(t), float(x0), self._tolerance)

    def stationary_age(self, phase: float = 0.0) -> SolvedLaw:
        """The time since the process was last on its floor, in periodic steady state at `phase`."""
        from rbmcheck.laws._solver._time_solver import periodic_age

        period = self._period()
        equation = self._with_floor(self._from(single("phase", phase) % period))
        return periodic_age(equation, period, self._tolerance)

    def _absorption(self, ends: tuple[End, End], x0: float, horizon: float, side: int) -> Law:
        from rbmcheck.laws._solver._time_solver import absorption

        equation, limit = replace(self._equation, ends=ends), single("horizon", horizon, span)
        positions = [float(equation.position(end, np.zeros(()))) for end in ends]
        doors = [z for end, z in zip(ends, positions, strict=True) if end.kind == "absorbing"]
        if single("x0", x0) in doors:
            require(side == 0 or x0 == positions[side > 0], "side", side, "where x0 is")
            return Discrete([0.0], [1.0])
        _check_inside(equation, "x0", x0)
        for end in ends:
            if end.kind == "absorbing":
                _check_inside(self._equation, end.name, positions[end is ends[1]])
        if limit == 0:
            return Discrete([np.inf], [1.0])
        return absorption(equation, float(x0), limit, side, self._tolerance)

    def _from(self, t0: float, *starts: float) -> Equation:
        equation = replace(self._equation, t0=single("t0", t0))
        for start in starts:
            _check_inside(equation, "x0", single("x0", start))
        return equation

    def _period(self) -> float:
        if self._equation.period is None:
            raise ValueError(
                "period must be given for a steady state; if nothing varies, any will do"
            )
        return self._equation.period

    @staticmethod
    def _with_floor(equation: Equation) -> Equation:
        if equation.ends[0].kind != "reflecting":
            raise ValueError("floor must be given for an age, but is None")
        return equation


def running_maximum(
    drift: Curve | str,
    volatility: Curve | str = 1.0,
    *,
    t: float = np.inf,
    period: float | None = None,
    tolerance: float = 1e-5,
) -> Law:
    """The maximum up to `t` of Brownian motion from 0, whose coefficients are functions of time.

    It is the reflected motion with the coefficients run backwards. `t=inf` needs the `period`.
    """
    model = _reversed(drift, volatility, t, period, tolerance)
    return model.stationary() if t == np.inf else model.transient(t)


def running_maximum_time(
    drift: Curve | str,
    volatility: Curve | str = 1.0,
    *,
    t: float = np.inf,
    period: float | None = None,
    tolerance: float = 1e-5,
) -> Law:
    """The time at which `running_maximum` is taken: the age of the same reflected motion."""
    model = _reversed(drift, volatility, t, period, tolerance)
    return model.stationary_age() if t == np.inf else model.age(t)


def _reversed(
    drift: Curve | str, volatility: Curve | str, t: float, period: float | None, tolerance: float
) -> Kolmogorov:
    end = t if single("t", t, span) < np.inf else 0.0

    def backwards(name: str, curve: Curve | str) -> Field:
        function = _coefficient(name, curve, "t")
        if not callable(function):
            return float(function)
        return lambda s, x: function((end - s) % period % period if period else end - s)

    fields = backwards("drift", drift), backwards("volatility", volatility)
    return Kolmogorov(*fields, floor=0.0, period=period, tolerance=tolerance)


def _coefficient(name: str, value: Any, *variables: str) -> Any:
    if isinstance(value, str):
        value = formula(name, value, *variables)
    if not callable(value):
        return single(name, value, positive if name == "volatility" else finite)
    try:
        inspect.signature(value).bind(*variables)
        fits = getattr(value, "nin", len(variables)) == len(variables)
    except TypeError:
        fits = False
    except ValueError:  # some built-in functions have no signature
        fits = getattr(value, "nin", len(variables)) == len(variables)
    if not fits:
        raise ValueError(f"{name} must be a number or a function of ({', '.join(variables)})")
    return value


def _duration(t: float, t0: float) -> float:
    require(single("t", t) >= t0, "t", t, f"at least {t0}")
    return t - t0


def _check_inside(equation: Equation, name: str, x: float) -> None:
    for end, bound, sign in zip(equation.ends, equation.bounds, (1, -1), strict=True):
        inside = sign * (x - bound) > 0 or (x == bound and end.kind == "reflecting")
        require(inside, name, x, f"{'above' if sign > 0 else 'below'} the {end.name}, {bound}")
