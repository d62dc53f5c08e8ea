"""The public class."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._diffusion._closed_forms import affine_paths
from rbmcore._diffusion._equation import Equation
from rbmcore._diffusion._localization import Task, localized_extremes, localized_paths
from rbmcore._diffusion._model import DiffusionModel
from rbmcore._diffusion._steady import steady_draws
from rbmcore._engine._model import Stoppable
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._process import Modelled, model_of
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import (
    Floats,
    choice,
    nonnegative,
    positive,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed

_SMALLEST_EDGE, _LARGEST_EDGE = 1e-60, 1e60
_NARROWEST_DOMAIN = 1e-7  # relative to its edges


class Diffusion(Stoppable, Modelled[DiffusionModel]):
    """The solution of dX = drift(X) dt + volatility(X) dW, drawn exactly by localisation.

    The Lamperti transform, the potential and their bounds are all found from the two coefficients
    (Chen and Huang 2013). The first exact draw examines them over the whole domain, and raises
    `ValueError` if one has a pole or a jump, or if the volatility has a zero or a corner.

    A linear drift with a constant volatility makes it Gaussian. Its levels and bounds may then move
    in time; any other diffusion takes numbers.

    Args:
        drift: A number, an expression in `x` such as `"x - x^3"`, or a callable.
        volatility: The same, and positive inside the domain.
        domain: The open interval in which the process lives.
        floor: A barrier that reflects the process upwards. The volatility must be positive there,
            and a fault of the coefficients beyond it does not matter.
        ceiling: The same, downwards.

    Example:
        >>> well = rbmcore.Diffusion("x - x^3")
        >>> paths = well.sample([0.5, 1.0], x0=0.2, size=1000, rng=0)
    """

    drift: CoefficientLike
    volatility: CoefficientLike
    domain: tuple[float, float]
    floor: float | None = None
    ceiling: float | None = None
    _leaves_zero = False

    def __init__(
        self,
        drift: CoefficientLike,
        volatility: CoefficientLike = 1.0,
        *,
        domain: tuple[float, float] = (-math.inf, math.inf),
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        given = {"floor": floor, "ceiling": ceiling}
        barriers = {name: real(name, x) for name, x in given.items() if x is not None}
        super().__init__(drift=drift, volatility=volatility, domain=_interval(domain), **barriers)

    def _build(self) -> DiffusionModel:
        mu = Coefficient(self.drift, "drift", "x")
        sigma = Coefficient(self.volatility, "volatility", "x", volatility=True)
        equation = _walled(Equation(mu, sigma, *self.domain), self.floor, self.ceiling)
        return DiffusionModel(equation, leaves_zero=self._leaves_zero)

    @staticmethod
    def cir(a: float, b: float, sigma: float) -> "Diffusion":
        """Cox, Ingersoll and Ross: dX = (a - b X) dt + sigma sqrt(X) dW.

        If 2a < sigma² the process reaches zero, and leaves it again unless a is 0.
        `method="auto"` covers that case too.
        """
        return _Cir(nonnegative("a", a), real("b", b), positive("sigma", sigma))

    @staticmethod
    def cev(a: float, b: float, sigma: float, gamma: float) -> "Diffusion":
        """Constant elasticity of variance: dX = (a - b X) dt + sigma X^gamma dW, for X > 0."""
        volatility = f"{positive('sigma', sigma)!r} * x^{real('gamma', gamma)!r}"
        return Diffusion(
            f"{real('a', a)!r} - {real('b', b)!r} * x", volatility, domain=(0, math.inf)
        )

    @staticmethod
    def double_well() -> "Diffusion":
        """dX = (X - X³) dt + dW, which has modes at -1 and 1."""
        return Diffusion("x - x^3")

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        method: str = "auto",
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """Draws of X(t), of shape `(size,)`, or `(size, len(t))` for increasing times on one path.

        Args:
            t: A time, or increasing times.
            x0: The start, or one start for each draw.
            method: `"localization"`, or `"auto"`, which takes a quicker exact route where the
                drift is linear and there is one.

        Raises:
            ValueError: If the process can explode or reach an edge of its domain.
        """
        size = whole_number("size", size)
        times, single = time_grid(t)
        model: DiffusionModel = model_of(self)
        starts = model.equation.starts(x0, size)
        automatic = choice("method", method, ("auto", "localization")) == "auto"
        if automatic and model.shortcut:
            paths = model.shortcut(times, starts, size, rng, workers)
        else:
            paths = localized_paths(model.atlas, Task(starts, times), size, rng, workers)
        return paths[:, 0] if single else paths

    def maximum(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The maximum up to `t`, the first time at which it is taken, and X(t)."""
        return self._extreme(1, t, x0, size, rng, workers)

    def minimum(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The minimum up to `t`, the first time at which it is taken, and X(t)."""
        return self._extreme(-1, t, x0, size, rng, workers)

    def stationary(
        self, phase: float = 0.0, *, size: int = 1, rng: Seed = None, workers: int | None = None
    ) -> Floats:
        """Draws from the steady law, the same at any `phase`. With none, `ValueError` says why."""
        real("phase", phase)
        model, size = model_of(self), whole_number("size", size)
        if (affine := model.closed_form) and affine.b > 0.0:
            return affine_paths(affine, np.array([math.inf]), np.zeros(1), size, rng, workers)[:, 0]
        return steady_draws(model.steady, size, rng, workers)

    def _extreme(
        self, side: int, t: float, x0: ArrayLike, size: int, rng: Seed, workers: int | None
    ) -> Extreme:
        model, size = model_of(self), whole_number("size", size)
        task = Task(model.equation.starts(x0, size), np.array([nonnegative("t", t)]), watch=side)
        return localized_extremes(model.atlas, task, size, rng, workers)


class _Cir(Diffusion):
    _leaves_zero = True

    def __init__(self, a: float, b: float, sigma: float) -> None:
        super().__init__(f"{a!r} - {b!r} * x", f"{sigma!r} * sqrt(x)", domain=(0.0, math.inf))
        self._parameters = a, b, sigma

    def __reduce__(self) -> tuple[Any, ...]:
        return Diffusion.cir, self._parameters

    def __repr__(self) -> str:
        return f"Diffusion.cir{self._parameters}"


def _walled(free: Equation, floor: float | None, ceiling: float | None) -> Equation:
    """The equation, cut down to its barriers."""
    for name, x in (("floor", floor), ("ceiling", ceiling)):
        if x is None:
            continue
        if not free.low <= x <= free.high:
            raise ValueError(
                f"{name} must be in the domain, from {free.low:g} to {free.high:g}, not {x:g}"
            )
        sigma, mu = (float(part.unchecked(np.array([x]))[0]) for part in (free.sigma, free.mu))
        if not (0.0 < sigma < math.inf and math.isfinite(mu)):
            raise ValueError(
                f"{name} must be where the volatility is positive and both coefficients are "
                f"finite, but at x = {x:g} the volatility is {sigma:g} and the drift {mu:g}"
            )
    ends = free.low if floor is None else floor, free.high if ceiling is None else ceiling
    low, high = _interval(ends, "the range from floor to ceiling")
    return free._replace(low=low, high=high, walls=(floor is not None, ceiling is not None))


def _interval(domain: Any, name: str = "domain") -> tuple[float, float]:
    try:
        low, high = domain
    except (TypeError, ValueError):
        raise ValueError(f"domain must be a pair (low, high), not {reprlib.repr(domain)}") from None
    low, high = real("domain", low, infinite=True), real("domain", high, infinite=True)
    sizes = [abs(edge) for edge in (low, high) if edge and math.isfinite(edge)]
    if not high - low > _NARROWEST_DOMAIN * max(sizes, default=0.0):
        raise ValueError(f"{name} must be increasing, by a part in 1e7 or more, not {(low, high)}")
    if not all(_SMALLEST_EDGE <= size <= _LARGEST_EDGE for size in sizes):
        raise ValueError(
            f"{name} must have edges that are 0, infinite, or of size 1e-60 to 1e60, "
            f"not {(low, high)}"
        )
    return low, high
