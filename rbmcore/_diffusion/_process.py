"""The public class."""

import math
import reprlib
from typing import Any

from numpy.typing import ArrayLike

from rbmcore._diffusion._closed_forms import affine_paths
from rbmcore._diffusion._equation import Equation
from rbmcore._diffusion._localization import localized_exits, localized_paths
from rbmcore._diffusion._model import DiffusionModel
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._process import Modelled, model_of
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


class Diffusion(Modelled[DiffusionModel]):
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
    _leaves_zero = False

    def __init__(
        self,
        drift: CoefficientLike,
        volatility: CoefficientLike = 1.0,
        *,
        domain: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        super().__init__(drift=drift, volatility=volatility, domain=_interval(domain))

    def _build(self) -> DiffusionModel:
        mu = Coefficient(self.drift, "drift", "x")
        sigma = Coefficient(self.volatility, "volatility", "x", volatility=True)
        return DiffusionModel(Equation(mu, sigma, *self.domain), leaves_zero=self._leaves_zero)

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
        model = model_of(self)
        if automatic and model.closed_form:
            paths = affine_paths(model.closed_form, times, starts, size, rng, workers)
        else:
            paths = localized_paths(model.atlas, times, starts, size, rng, workers)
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
        return localized_exits(model_of(self).atlas, lower, upper, starts, size, rng, workers)


class _Cir(Diffusion):
    _leaves_zero = True

    def __init__(self, a: float, b: float, sigma: float) -> None:
        super().__init__(f"{a!r} - {b!r} * x", f"{sigma!r} * sqrt(x)", domain=(0.0, math.inf))
        self._parameters = a, b, sigma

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
