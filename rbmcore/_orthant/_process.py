"""The public face of reflected Brownian motion in the orthant."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._orthant._exact import fill_exact
from rbmcore._orthant._memory import NO_BUDGET, Lender, most_cells
from rbmcore._orthant._network import (
    LARGEST,
    Network,
    build_network,
    checked,
    lipschitz_constant,
    rounding_bound,
)
from rbmcore._orthant._skorokhod import reflect_path
from rbmcore._orthant._tolerance import LEAST_TOLERANCE, Bounds, Request, fill_within
from rbmcore._process import Modelled
from rbmcore._runtime._arguments import (
    Floats,
    Integers,
    allocate,
    finite_array,
    nonnegative,
    positive,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed, run

# The first cells, one for each time, may take this part of a draw's memory.
_CELLS_PER_TIME = 4


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Draws with a sure bound on their error.

    Attributes:
        value: Shape `(size, d)`, or `(size, len(t), d)` for several times.
        error: Shape `(size,)`. No entry of a row of `value` is further than this from a draw
            that has exactly the right law. It is 0 where the row is such a draw.
        cells: Shape `(size,)`. How many cells the draw made: a cost that has no noise.
    """

    value: Floats
    error: Floats
    cells: Integers


class OrthantRBM(Modelled[Network]):
    """Reflected Brownian motion in the orthant: the heavy-traffic limit of a queueing network.

    X = Y + (I - routing.T) L, where Y is a Brownian motion from `x0`, and L_i grows only while
    station i is empty, by just enough to keep X_i from going negative.

    Args:
        drift: The drift of Y, one number for each of the d stations.
        covariance: Its covariance per unit time: d by d, symmetric and positive definite.
        routing: `routing[i][j]` is the share of station i's output that goes to station j. No
            entry is negative, and the spectral radius is below 1.

    Example:
        >>> tandem = rbmcore.OrthantRBM([-1, 0], [[1, 0], [0, 1]], routing=[[0, 1], [0, 0]])
        >>> print(tandem.sample(2.0, tolerance=1e-3, size=100, rng=0).value.mean(axis=0))
    """

    drift: Floats
    covariance: Floats
    routing: Floats

    def __init__(self, drift: ArrayLike, covariance: ArrayLike, routing: ArrayLike) -> None:
        drift, covariance, routing = checked(drift, covariance, routing)
        super().__init__(drift=drift, covariance=covariance, routing=routing)
        self._block = max(1, 128 // self._model.work)

    def _build(self) -> Network:
        return build_network(self.drift, self.covariance, self.routing)

    @property
    def dimension(self) -> int:
        """The number of stations."""
        return len(self.drift)

    @property
    def lipschitz(self) -> float:
        """A Lipschitz constant of `reflect` in the sup norm: 1 + ‖R‖ ‖R⁻¹‖."""
        return lipschitz_constant(self._model.feed)

    def reflect(self, path: ArrayLike) -> Floats:
        """The Skorokhod map: the reflection of a piecewise linear free path, exact at its knots.

        `path` has shape `(knots, d)`, and starts in the orthant.
        """
        free = finite_array("path", path)
        if free.ndim != 2 or free.shape[1] != self.dimension:
            raise ValueError(f"path must have shape (knots, {self.dimension}), not {free.shape}")
        if free.size and free[0].min() < 0.0:
            raise ValueError(f"path must start in the orthant, not at {free[0]}")
        if free.size and (largest := np.abs(free).max()) > LARGEST:
            raise ValueError(f"path must be at most {LARGEST:g} in size, but holds {largest:g}")
        return reflect_path(self._model.feed, free)

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        tolerance: float = 1e-6,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Enclosure:
        """Draw X(t), surely within `error` <= `tolerance` of a true draw, rounding included.

        `t` is a time, or increasing times along one path. `x0` is a number for every station, a
        point, or one point for each draw.
        """
        tolerances = np.array([positive("tolerance", tolerance)])
        return self._within(t, x0, tolerances, size, rng, workers)[0]

    def refine(
        self,
        t: ArrayLike,
        tolerances: ArrayLike,
        x0: ArrayLike = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> list[Enclosure]:
        """Like `sample`, but report the same paths at each of the falling `tolerances`."""
        stages = finite_array("tolerances", tolerances)
        if stages.ndim != 1 or not stages.size or stages[-1] <= 0.0 or (np.diff(stages) > 0).any():
            raise ValueError(f"tolerances must be a list of falling positive numbers, not {stages}")
        return self._within(t, x0, stages, size, rng, workers)

    def sample_exact(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        budget: int = 1_000_000,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Enclosure:
        """Draw X(t) at one time by Blanchet and Murthy's acceptance and rejection.

        A draw may make `budget` cells. One that finishes has `error` 0; one that does not is
        flagged by a positive `error`. Behind every row is a draw of exactly the right law, which
        `value` equals if it finished, and is within `error` of if not. Keep the flagged rows:
        finishing depends on the path, so the rest alone are biased: the chance of an event by at
        most the flagged share.
        """
        t, size = nonnegative("t", t), whole_number("size", size)
        budget = min(whole_number("budget", budget, least=1), NO_BUDGET)
        starts, highest = starting_points(x0, size, self.dimension)
        rounding = rounding_bound(self._model, np.array([t]), highest)
        value, error = allocate(size, self.dimension), allocate(size)
        cells = np.zeros(size, np.int64)
        if t == 0.0:
            value[:], error[:] = starts, 0.0
        fill = Lender(fill_exact, self._model, 1, budget)
        arguments = Request(starts, rounding), t, Bounds(value, error, cells)
        rows = size if t else 0
        run(fill, *arguments, size=rows, rng=rng, workers=workers, block=self._block)
        return Enclosure(value, error, cells)

    def _within(
        self,
        t: ArrayLike,
        x0: ArrayLike,
        tolerances: Floats,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> list[Enclosure]:
        (times, single), size = time_grid(t), whole_number("size", size)
        starts, highest = starting_points(x0, size, self.dimension)
        most = most_cells(self.dimension)
        if times.size > most // _CELLS_PER_TIME:
            raise ValueError(
                f"t may hold at most {most // _CELLS_PER_TIME:,} times with {self.dimension} "
                f"stations, not {times.size:,}"
            )
        rounding = rounding_bound(self._model, times, highest)
        if tolerances[-1] < LEAST_TOLERANCE * rounding:
            raise ValueError(
                f"tolerance must be at least {1.05 * LEAST_TOLERANCE * rounding:.1e}, which is "
                f"what doubles can hold for this network, t and x0, not {tolerances[-1]:g}"
            )
        value = allocate(tolerances.size, size, times.size, self.dimension)
        error = allocate(tolerances.size, size)
        cells = np.empty(error.shape, np.int64)
        fill = Lender(fill_within, self._model, times.size, NO_BUDGET)
        arguments = Request(starts, rounding), times, tolerances, Bounds(value, error, cells)
        block = max(1, self._block // max(1, times.size))
        if run(fill, *arguments, size=size, rng=rng, workers=workers, block=block):
            raise ValueError(
                f"tolerance {tolerances[-1]:g} is too small for this network and t: a draw needs "
                "more cells at once than 200 MB can hold; use a larger one"
            )
        return [
            Enclosure(value[k, :, 0] if single else value[k], error[k], cells[k])
            for k in range(tolerances.size)
        ]


def starting_points(x0: ArrayLike, size: int, dimension: int) -> tuple[Floats, float]:
    """`x0` as one row, or one for each draw; and its largest entry."""
    if isinstance(x0, float | int):
        lowest = highest = real("x0", x0)
        starts = np.full((1, dimension), highest)
    else:
        starts = finite_array("x0", x0)
        if starts.ndim == 0:
            starts = np.full(dimension, starts)
        elif dimension == 1 and starts.shape == (size,):
            starts = starts[:, None]
        if starts.shape not in ((dimension,), (1, dimension), (size, dimension)):
            raise ValueError(
                f"x0 must be a number, or have shape ({dimension},) or ({size}, {dimension}), "
                f"but has shape {starts.shape}"
            )
        starts = starts.reshape(-1, dimension)
        lowest, highest = float(starts.min(initial=0.0)), float(starts.max(initial=0.0))
    if lowest < 0.0:
        raise ValueError(f"x0 must lie in the orthant, 0 or more, but holds {lowest:g}")
    if highest > LARGEST:
        raise ValueError(f"x0 must be at most {LARGEST:g}, but holds {highest:g}")
    return starts, highest
