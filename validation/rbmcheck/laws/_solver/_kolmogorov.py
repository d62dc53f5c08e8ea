"""Laws of any one-dimensional diffusion, from Kolmogorov's equations.

The solver's modules are imported on first use, since scipy's interpolation and linear algebra are
slow to load.
"""

import inspect
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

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
from rbmcheck.laws._solver._ends import without_idle_walls
from rbmcheck.laws._solver._equation import Curve, End, Equation, Field
from rbmcheck.laws._solver._exit_law import ExitLaw
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.laws._solver._solved import Pushes, SolvedLaw
from rbmcheck.laws._solver._timeless import timeless

if TYPE_CHECKING:
    from rbmcheck.laws._solver._absorption import Question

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

    Example:
        >>> law = rbmcheck.laws.Kolmogorov("x - x^3").transient(0.5, x0=0.2)
        >>> print(law.mean(), law.cdf(1.0), law.error)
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
        return transient(without_idle_walls(equation), float(t), float(x0), self._tolerance)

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
        equation = without_idle_walls(self._from(t0, *limits))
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
        return PathLaw(without_idle_walls(self._from(0.0, x0)), at, float(x0), self._tolerance)

    @overload
    def stationary(self, phase: float = 0.0) -> SolvedLaw: ...
    @overload
    def stationary(self, phase: Sequence[float] | Array) -> list[SolvedLaw]: ...
    def stationary(self, phase: ArrayLike = 0.0) -> SolvedLaw | list[SolvedLaw]:
        """The periodic steady state at `phase`; for several phases, a list from one solve.

        It needs no `period` if nothing depends on `t`.
        """
        from rbmcheck.laws._solver._position_solver import periodic

        equation, period = self._cycle()
        phases = finite("phase", phase) % period
        rule = f"from 1 to {_MOST_PHASES}"
        require(1 <= phases.size <= _MOST_PHASES, "the number of phases", phases.size, rule)
        laws = periodic(without_idle_walls(equation), period, phases.ravel(), self._tolerance)
        return laws if phases.ndim else laws[0]

    def passage(self, level: Curve | str, *, x0: float = 0.0, horizon: float = np.inf) -> Law:
        """The first time at `level`, above or below `x0`; `inf` if later than `horizon`.

        The level is a number, or a continuous expression or function of `t`. With no horizon,
        mass that has stopped arriving and is moving steadily away is taken never to return.
        """
        equation, end = self._from(0.0, x0), _door("level", level)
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
        ends = _door("lower", lower), _door("upper", upper)
        return self._absorption(ends, x0, horizon, int(side))

    def first_exit(
        self,
        lower: Curve | str | None,
        upper: Curve | str | None,
        *,
        x0: float = 0.0,
        horizon: float = np.inf,
    ) -> ExitLaw:
        """The joint law of the time, the side and the position of leaving (`lower`, `upper`).

        The bounds may meet. One may be None, which leaves that side to the model.
        """
        from rbmcheck.laws._solver._absorption import exit_law

        if lower is None and upper is None:
            raise ValueError("lower or upper must be given, but both are None")
        below, above = self._equation.ends
        ends = (
            below if lower is None else _door("lower", lower),
            above if upper is None else _door("upper", upper),
        )
        require(single("horizon", horizon, span) > 0, "horizon", horizon, "positive")
        return exit_law(self._question(ends, x0, horizon))

    def maximum(self, t: float, *, x0: float = 0.0) -> Law:
        """The highest point up to `t`. A floor or ceiling must not move."""
        return self._extreme(t, x0, 1)

    def minimum(self, t: float, *, x0: float = 0.0) -> Law:
        """The lowest point up to `t`. A floor or ceiling must not move."""
        return self._extreme(t, x0, -1)

    def pushes(self, t: float, *, x0: float = 0.0, t0: float = 0.0) -> Pushes:
        """The mean total push of the floor and of the ceiling, from `x0` at `t0` until `t`."""
        from rbmcheck.laws._solver._position_solver import mean_pushes

        equation = self._from(t0, x0)
        if _duration(t, t0) == 0:
            return Pushes(0.0, 0.0, 0.0)
        return mean_pushes(equation, float(t), float(x0), self._tolerance)

    def stationary_pushes(self) -> Pushes:
        """The mean pushes in steady state over one period, or with none, over a unit of time."""
        from rbmcheck.laws._solver._position_solver import mean_pushes

        return mean_pushes(*self._cycle(), None, self._tolerance)

    def elastic(
        self, t: float, *, rates: tuple[float, float], x0: float = 0.0, t0: float = 0.0
    ) -> Law:
        """The position at `t`, or `inf` if `rates` · pushes exceeds an exponential with mean 1.

        Its CDF is E[exp(-rates[0] lower - rates[1] upper); X <= x], for the total pushes of the
        floor and the ceiling. Over all `rates`, that determines their joint law with the position.
        """
        leaks = nonnegative("rates", rates)
        if leaks.shape != (2,):
            raise ValueError(f"rates must be two numbers, but is {rates!r:.60}")
        below, above = (
            replace(end, leak=float(leak) * (end.kind == "reflecting"))
            for end, leak in zip(self._equation.ends, leaks, strict=True)
        )
        leaky = copy(self)
        leaky._equation = replace(self._equation, ends=(below, above))
        return leaky.transient(t, x0=x0, t0=t0)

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

        equation, period = self._cycle()
        equation = self._with_floor(replace(equation, t0=single("phase", phase) % period))
        return periodic_age(equation, period, self._tolerance)

    def _absorption(self, ends: tuple[End, End], x0: float, horizon: float, side: int) -> Law:
        from rbmcheck.laws._solver._absorption import absorption

        limit = single("horizon", horizon, span)
        positions = [float(self._equation.position(end, np.zeros(()))) for end in ends]
        doors = [z for end, z in zip(ends, positions, strict=True) if end.kind == "absorbing"]
        if single("x0", x0) in doors:
            require(side == 0 or x0 == positions[side > 0], "side", side, "where x0 is")
            return Discrete([0.0], [1.0])
        question = self._question(ends, x0, limit)
        return absorption(question, side) if limit else Discrete([np.inf], [1.0])

    def _question(self, ends: tuple[End, End], x0: float, horizon: float) -> "Question":
        from rbmcheck.laws._solver._absorption import Question

        equation = replace(self._equation, ends=ends)
        _check_inside(equation, "x0", single("x0", x0))
        for end, position in zip(ends, equation.bounds, strict=True):
            if end.kind == "absorbing":
                _check_inside(self._equation, end.name, position)
        equation = without_idle_walls(equation)
        return Question(self._equation, equation, float(x0), float(horizon), self._tolerance)

    def _extreme(self, t: float, x0: float, sign: int) -> Law:
        from rbmcheck.laws._solver._extreme import extreme

        equation = self._from(0.0, x0)
        if equation.moving:
            raise ValueError("floor and ceiling must be numbers for a maximum or a minimum")
        if _duration(t, 0.0) == 0 or x0 == equation.bounds[sign > 0]:
            return Discrete([x0], [1.0])
        return extreme(equation, float(t), float(x0), sign, self._tolerance)

    def _from(self, t0: float, *starts: float) -> Equation:
        equation = replace(self._equation, t0=single("t0", t0))
        for start in starts:
            _check_inside(equation, "x0", single("x0", start))
        return equation

    def _cycle(self) -> tuple[Equation, float]:
        """The equation of a steady state, and its period: any will do if nothing depends on t."""
        equation = self._equation
        if equation.period is not None:
            return equation, equation.period
        if equation.moving:
            raise ValueError("period must be given for a steady state, since a boundary moves")
        drift = timeless("drift", equation.drift)
        volatility = timeless("volatility", equation.volatility)
        return replace(equation, drift=drift, volatility=volatility, period=1.0), 1.0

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

    It is the reflected motion with the coefficients run backwards. If they vary, `t=inf` needs
    the `period`.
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


def _door(name: str, position: Curve | str) -> End:
    return End(name, _coefficient(name, position, "t"), "absorbing")


def _duration(t: float, t0: float) -> float:
    require(single("t", t) >= t0, "t", t, f"at least {t0}")
    return t - t0


def _check_inside(equation: Equation, name: str, x: float) -> None:
    for end, bound, sign in zip(equation.ends, equation.bounds, (1, -1), strict=True):
        inside = sign * (x - bound) > 0 or (x == bound and end.kind == "reflecting")
        require(inside, name, x, f"{'above' if sign > 0 else 'below'} the {end.name}, {bound}")
