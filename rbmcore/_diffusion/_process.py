"""The public class."""

import math
import reprlib
from typing import Any

from numpy.typing import ArrayLike

from rbmcore._diffusion._atlas import Atlas
from rbmcore._diffusion._closed_forms import Affine, affine_paths
from rbmcore._diffusion._equation import Equation, polynomial_of, power_law_of
from rbmcore._diffusion._localization import localized_exits, localized_paths
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._process import Process
from rbmcore._records import Exit
from rbmcore._runtime._arguments import (
    Floats,
    choice,
    nonnegative,
    per_draw,
    positive,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed

_LARGEST_EDGE = 1e60
_NARROWEST_DOMAIN = 1e-7  # relative to its edges


class Diffusion(Process):
    """The solution of dX = drift(X) dt + volatility(X) dW, drawn exactly by localisation.

    The Lamperti transform, the potential and their bounds are all found from the two coefficients
    (Chen and Huang 2013). The first exact draw examines them over the whole domain, and raises
    `ValueError` if one has a pole or a jump, or if the volatility has a zero or a corner.

    Args:
        drift: A number, an expression in `x` such as `"x - x^3"`, or a callable.
        volatility: The same, and positive inside the domain.
        domain: The open interval in which the process lives.
    """

    drift: CoefficientLike
    volatility: CoefficientLike
    domain: tuple[float, float]

    def __init__(
        self,
        drift: CoefficientLike,
        volatility: CoefficientLike = 1.0,
        *,
        domain: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        super().__init__(drift=drift, volatility=volatility, domain=_interval(domain))
        mu = Coefficient(drift, "drift", "x")
        sigma = Coefficient(volatility, "volatility", "x", volatility=True)
        self._equation = Equation(mu, sigma, *self.domain)
        self._atlas = Atlas(self._equation)
        self._affine = _affine(self._equation)
        # A formula does not say what happens at a zero that can be reached. `cir` does.
        model = self._affine
        self._closed_form = model and (not model.square_root or 2.0 * model.a >= model.sigma**2)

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
            method: `"localization"`, or `"auto"`, which takes the Gaussian or the noncentral
                chi-square law where that is the answer and localisation elsewhere.

        Raises:
            ValueError: If the process can explode or reach an edge of its domain.
        """
        size = whole_number("size", size)
        times, single = time_grid(t)
        starts = starts_within("the domain", *self.domain, x0, size)
        automatic = choice("method", method, ("auto", "localization")) == "auto"
        if automatic and self._affine and self._closed_form:
            paths = affine_paths(self._affine, times, starts, size, rng, workers)
        else:
            paths = localized_paths(self._atlas, times, starts, size, rng, workers)
        return paths[:, 0] if single else paths

    def first_exit(
        self,
        lower: float,
        upper: float,
        x0: ArrayLike = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Exit:
        """The time at which each path first leaves (`lower`, `upper`), and the side.

        One end may be an edge of the domain, infinite or not, if the process can neither reach it
        nor drift towards it for ever. The time is then the passage time to the other end.
        """
        size = whole_number("size", size)
        lower, upper = real("lower", lower, infinite=True), real("upper", upper, infinite=True)
        low, high = self.domain
        if not low <= lower < upper <= high or (lower, upper) == self.domain:
            raise ValueError(
                f"lower and upper must be increasing and mark off a part of the domain "
                f"({low:g}, {high:g}), not {lower:g} and {upper:g}"
            )
        starts = starts_within("the interval", lower, upper, x0, size)
        return localized_exits(self._atlas, lower, upper, starts, size, rng, workers)


class _Cir(Diffusion):
    def __init__(self, a: float, b: float, sigma: float) -> None:
        super().__init__(f"{a!r} - {b!r} * x", f"{sigma!r} * sqrt(x)", domain=(0.0, math.inf))
        self._parameters = a, b, sigma
        self._closed_form = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Diffusion.cir, self._parameters

    def __repr__(self) -> str:
        return f"Diffusion.cir{self._parameters}"


def starts_within(name: str, low: float, high: float, x0: ArrayLike, size: int) -> Floats:
    """`x0` as `per_draw` gives it, and no farther out than `low` and `high`."""
    starts = per_draw("x0", x0, size)
    for x in (starts.min(), starts.max()) if starts.size > 1 else starts.tolist():
        if not low <= x <= high:
            raise ValueError(f"x0 must be in {name}, from {low:g} to {high:g}, not {x:g}")
    return starts


def _interval(domain: Any) -> tuple[float, float]:
    try:
        low, high = domain
    except (TypeError, ValueError):
        raise ValueError(f"domain must be a pair (low, high), not {reprlib.repr(domain)}") from None
    low, high = real("domain", low, infinite=True), real("domain", high, infinite=True)
    sizes = [abs(edge) for edge in (low, high) if edge and math.isfinite(edge)]
    if not high - low > _NARROWEST_DOMAIN * max(sizes, default=0.0):
        raise ValueError(f"domain must be increasing, by a part in 1e7 or more, not {(low, high)}")
    if not all(1.0 / _LARGEST_EDGE <= size <= _LARGEST_EDGE for size in sizes):
        raise ValueError(
            f"domain must have edges that are 0, infinite, or of size 1e-60 to 1e60, "
            f"not {(low, high)}"
        )
    return low, high


def _affine(equation: Equation) -> Affine | None:
    drift, volatility = polynomial_of(equation.mu), power_law_of(equation.sigma)
    if drift is None or drift.size > 2 or volatility is None or equation.high < math.inf:
        return None
    (a, slope), (sigma, power) = [*drift.tolist(), 0.0][:2], volatility
    if sigma > 0.0 and (power, equation.low) in ((0.0, -math.inf), (0.5, 0.0)):
        return Affine(a, -slope, sigma, power == 0.5)
    return None
