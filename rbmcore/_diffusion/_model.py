"""What a `Diffusion` holds: its equation, its cells, and any quicker route that it has."""

import functools
import math
from collections.abc import Callable

import numpy as np

from rbmcore._diffusion._atlas import Atlas
from rbmcore._diffusion._closed_forms import Affine, affine_paths
from rbmcore._diffusion._crossings import Crossings, LinearCrossings
from rbmcore._diffusion._equation import Equation, polynomial_of, power_law_of
from rbmcore._diffusion._steady import Steady, steady_table
from rbmcore._engine._boundaries import ZERO, constant
from rbmcore._engine._dynamics import Linear
from rbmcore._engine._model import UNWANTED, LinearModel, search_windows
from rbmcore._engine._suprema import Suprema
from rbmcore._engine._windows import Way, windows_between
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._run import Seed

#: Draws paths from `(times, starts, size, rng, workers)`.
Shortcut = Callable[[Floats, Floats, int, Seed, int | None], Floats]

_SIGMAS = 1e-100, 1e100  # the engine needs a square that is an ordinary double


class DiffusionModel:
    """`leaves_zero` says that a square-root process which reaches 0 goes on from there."""

    def __init__(self, equation: Equation, *, leaves_zero: bool) -> None:
        self.equation, self.atlas = equation, Atlas(equation)
        self.coefficients = equation.mu, equation.sigma
        #: The drift as a polynomial and the volatility as a power law, if so written.
        self.forms = polynomial_of(equation.mu), power_law_of(equation.sigma)
        affine = _affine(equation, *self.forms)
        self.affine = None if any(equation.walls) else affine
        # A formula does not say what happens at a zero that can be reached.
        undefined = affine and affine.square_root and 2.0 * affine.a < affine.sigma**2
        self.closed_form = None if undefined and not leaves_zero else self.affine
        linear = _linear_model(equation, affine) if affine else None
        self.stopping: Crossings | LinearCrossings = Crossings(self.atlas)
        if linear and affine:
            self.stopping = LinearCrossings(linear.stopping, affine, self.atlas)
        self.shortcut: Shortcut | None = None
        if self.closed_form:
            self.shortcut = functools.partial(affine_paths, self.closed_form)
        elif linear and not equation.walls[1]:
            self.shortcut = functools.partial(_floored_paths, linear)

    @functools.cached_property
    def steady(self) -> Steady:
        return steady_table(self.atlas)


def _affine(
    equation: Equation, drift: Floats | None, volatility: tuple[float, float] | None
) -> Affine | None:
    """Its form, if that is affine and the domain is the form's own, but for walls."""
    low, high = equation.edges
    if drift is None or drift.size > 2 or volatility is None or high < math.inf:
        return None
    (a, slope), (sigma, power) = [*drift.tolist(), 0.0][:2], volatility
    if sigma > 0.0 and (power, low) in ((0.0, -math.inf), (0.5, 0.0)):
        return Affine(a, -slope, sigma, power == 0.5)
    return None


def _linear_model(equation: Equation, affine: Affine) -> LinearModel | None:
    """The same process for the engine, if it is Gaussian between its barriers."""
    if affine.square_root or not _SIGMAS[0] <= affine.sigma <= _SIGMAS[1]:
        return None
    floor = (constant(equation.low) if equation.low else ZERO) if equation.walls[0] else None
    return LinearModel(Linear(-affine.b, affine.a, affine.sigma), floor, {}, equation.high)


def _floored_paths(
    model: LinearModel, times: Floats, starts: Floats, size: int, rng: Seed, workers: int | None
) -> Floats:
    paths, grid, floor = allocate(size, times.size), np.append(0.0, times), model.floor
    assert floor
    if grid[-1] == 0.0:
        paths[:] = starts[:, None]
        return paths
    table = model.tables.get(
        grid.tobytes(), lambda: windows_between(model.dynamics, floor, grid, Way(backwards=True))
    )
    search_windows(table, Suprema(starts, paths, UNWANTED, UNWANTED), rng, workers)
    return paths
