"""What a `Diffusion` holds: its equation, its cells, and any closed form that it has."""

import functools
import math

from rbmcore._diffusion._atlas import Atlas
from rbmcore._diffusion._closed_forms import Affine
from rbmcore._diffusion._equation import Equation, polynomial_of, power_law_of
from rbmcore._runtime._arguments import Floats


class DiffusionModel:
    """`leaves_zero` says that a square-root process which reaches 0 goes on from there."""

    def __init__(self, equation: Equation, *, leaves_zero: bool) -> None:
        self.equation, self.atlas = equation, Atlas(equation)
        self.coefficients = equation.mu, equation.sigma
        self.affine = affine = _affine(equation)
        # A formula does not say what happens at a zero that can be reached.
        undefined = affine and affine.square_root and 2.0 * affine.a < affine.sigma**2
        self.closed_form = None if undefined and not leaves_zero else affine

    @functools.cached_property
    def forms(self) -> tuple[Floats | None, tuple[float, float] | None]:
        """The drift as a polynomial and the volatility as a power law, if so written."""
        return polynomial_of(self.equation.mu), power_law_of(self.equation.sigma)


def _affine(equation: Equation) -> Affine | None:
    drift, volatility = polynomial_of(equation.mu), power_law_of(equation.sigma)
    if drift is None or drift.size > 2 or volatility is None or equation.high < math.inf:
        return None
    (a, slope), (sigma, power) = [*drift.tolist(), 0.0][:2], volatility
    if sigma > 0.0 and (power, equation.low) in ((0.0, -math.inf), (0.5, 0.0)):
        return Affine(a, -slope, sigma, power == 0.5)
    return None
