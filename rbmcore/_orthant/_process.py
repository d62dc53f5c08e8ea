"""The public face of reflected Brownian motion in the orthant."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._orthant._exact import fill_exact
from rbmcore._orthant._memory import MEMORY, NO_BUDGET, Lender
from rbmcore._orthant._network import (
    Drifts,
    Network,
    build_network,
    checked,
    lipschitz_constant,
    rounding_bound,
)
from rbmcore._orthant._past import NO_PAST, steady_past
from rbmcore._orthant._skorokhod import reflect_path
from rbmcore._orthant._steps import longest_step, walk
from rbmcore._orthant._timetable import LARGEST
from rbmcore._orthant._tolerance import LEAST_TOLERANCE, OUT_OF_ROOM, Bounds, Request, fill_within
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
from rbmcore._schedule import Schedule

# The part of its tolerance that a whole path leaves to rounding.
_ROUNDING_SHARE = 0.02
_NOT_WANTED = np.empty((0, 0, 0))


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


@dataclass(frozen=True, eq=False)
class RegulatedEnclosure(Enclosure):
    """An `Enclosure` that also has each station's total push so far: its idleness.

    Attributes:
        lower: The regulator L, shaped like `value`, and within the same `error` on the same path.
    """

    lower: Floats


@dataclass(frozen=True, eq=False)
class PathEnclosure:
    """Piecewise linear paths, each surely near a true path at every time.

    Attributes:
        times: Shape `(knots,)`. Equal steps from 0 to `t`, which all the paths share.
        value: Shape `(size, knots, d)`.
        error: Shape `(size,)`. The straight lines between the knots are never further than this
            from a path that has exactly the right law.
    """

    times: Floats
    value: Floats
    error: Floats


class OrthantRBM(Modelled[Network]):
    """Reflected Brownian motion in the orthant: the heavy-traffic limit of a queueing network.

    X = Y + (I - routing.T) L, where Y is a Brownian motion from `x0`, and L_i grows only while
    station i is empty, by just enough to keep X_i from going negative.

    Args:
        drift: The drift of Y, one number or `Schedule` for each of the d stations.
        covariance: Its covariance per unit time: d by d, symmetric and positive definite.
        routing: `routing[i][j]` is the share of station i's output that goes to station j. No
            entry is negative, and the spectral radius is below 1.
        period: The time after which every `Schedule` repeats.

    Each sampler takes `memory`, the bytes that one draw may use on each thread.

    Example:
        >>> tandem = rbmcore.OrthantRBM([-1, 0], [[1, 0], [0, 1]], routing=[[0, 1], [0, 0]])
        >>> print(tandem.stationary(tolerance=1e-3, size=100, rng=0).value.mean(axis=0))
    """

    drift: Drifts
    covariance: Floats
    routing: Floats
    period: float | None = None

    def __init__(
        self,
        drift: ArrayLike | Schedule | Sequence[float | Schedule],
        covariance: ArrayLike,
        routing: ArrayLike,
        period: float | None = None,
    ) -> None:
        periodic = {} if period is None else {"period": positive("period", period)}
        drifts, covariance, routing = checked(drift, covariance, routing, periodic.get("period"))
        super().__init__(drift=drifts, covariance=covariance, routing=routing, **periodic)
        self._block = max(1, 256 // self.dimension**2)

    def _build(self) -> Network:
        return build_network(self.drift, self.covariance, self.routing, self.period)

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
        return reflect_path(self._model.feed, self._model.stations, free)

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        tolerance: float = 1e-6,
        *,
        memory: float = MEMORY,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Enclosure:
        """Draw X(t), surely within `error` <= `tolerance` of a true draw, rounding included.

        `t` is a time, or increasing times along one path. `x0` is a number for every station, a
        point, or one point for each draw.
        """
        request, single = self._request(t, x0, [positive("tolerance", tolerance)], size)
        return self._within(request, single, memory, size, rng, workers)[0]

    def regulated(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        *,
        tolerance: float = 1e-6,
        memory: float = MEMORY,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> RegulatedEnclosure:
        """Like `sample`, with the regulator L(t) as `lower`. `error` bounds both."""
        request, single = self._request(t, x0, [positive("tolerance", tolerance)], size)
        # The kernels' L is scaled as the columns of the reflection matrix are.
        stretch = 1.0 / (1.0 - self.routing.diagonal())
        most = float(stretch.max())
        request = request._replace(stretch=most, rounding=most * request.rounding)
        lower = allocate(whole_number("size", size), request.times.size, self.dimension)
        [draws] = self._within(request, single, memory, size, rng, workers, lower)
        lower *= stretch
        return RegulatedEnclosure(**vars(draws), lower=lower.reshape(draws.value.shape))

    def stationary(
        self,
        phase: float = 0.0,
        *,
        tolerance: float = 1e-6,
        memory: float = MEMORY,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Enclosure:
        """Draw the steady state at time `phase` of the period, within `error` <= `tolerance`.

        There is no warm-up: `error` covers the whole past. Every station must be stable.
        """
        phase = real("phase", phase) % (self.period or 1.0)
        request, _ = self._request(0.0, 0.0, [positive("tolerance", tolerance)], size)
        past, rounding = steady_past(self._model)
        request = request._replace(times=np.array([phase]), past=past, rounding=rounding)
        return self._within(request, True, memory, size, rng, workers)[0]

    def path(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        *,
        tolerance: float,
        memory: float = MEMORY,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> PathEnclosure:
        """Draw piecewise linear paths, within `tolerance` of true ones at every time up to `t`.

        The number of knots grows as t / tolerance². For a few times, `sample` is far cheaper.
        """
        t, tolerance = nonnegative("t", t), positive("tolerance", tolerance)
        size, memory = whole_number("size", size), positive("memory", memory)
        starts, highest = starting_points(x0, size, self.dimension)
        rounding = rounding_bound(self._model, np.array([t]), highest)
        step = longest_step(self._model, min(tolerance, LARGEST) * (1.0 - _ROUNDING_SHARE))
        knots = t / max(step, sys.float_info.min) + 1.0
        if (needed := 8.0 * (self.dimension + 1) * knots) > memory:
            raise ValueError(
                f"a path within {tolerance:g} up to t={t:g} has {knots:.2g} knots, and needs "
                f"memory={needed:.2g} bytes, not {memory:g}: give more, or a larger tolerance"
            )
        steps = math.ceil(t / step) if t else 0
        if steps * rounding > _ROUNDING_SHARE * tolerance:  # each step adds its own
            raise ValueError(
                f"tolerance {tolerance:g} is less than doubles can hold over {steps:,} steps, "
                "for this network, t and x0"
            )
        value = allocate(size, steps + 1, self.dimension)
        walk(self._model, starts, t / max(steps, 1), steps, value, rng, workers)
        error = np.full(size, tolerance if t else 0.0)
        return PathEnclosure(np.linspace(0.0, t, steps + 1), value, error)

    def refine(
        self,
        t: ArrayLike,
        tolerances: ArrayLike,
        x0: ArrayLike = 0.0,
        *,
        memory: float = MEMORY,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> list[Enclosure]:
        """Like `sample`, but report the same paths at each of the falling `tolerances`."""
        stages = finite_array("tolerances", tolerances)
        if stages.ndim != 1 or not stages.size or stages[-1] <= 0.0 or (np.diff(stages) > 0).any():
            raise ValueError(f"tolerances must be a list of falling positive numbers, not {stages}")
        return self._within(*self._request(t, x0, stages, size), memory, size, rng, workers)

    def sample_exact(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        budget: int = 1_000_000,
        *,
        memory: float = MEMORY,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Enclosure:
        """Draw X(t) at one time by Blanchet and Murthy's acceptance and rejection.

        A draw may make `budget` cells. One that finishes has `error` 0; one that does not is
        flagged by a positive `error`. Behind every row is a draw of exactly the right law, which
        `value` equals if it finished, and is within `error` of if not. Keep the flagged rows:
        finishing depends on the path, so the rest alone are biased: the chance of an event by at
        most the flagged share. The drift must be constant.
        """
        if len(self._model.timetable.wave) > 1:
            raise ValueError("sample_exact() needs a constant drift: with a Schedule, use sample()")
        t, size = nonnegative("t", t), whole_number("size", size)
        budget = min(whole_number("budget", budget, least=1), NO_BUDGET)
        request, _ = self._request(t, x0, [], size)
        value, error = allocate(size, self.dimension), allocate(size)
        cells = np.zeros(size, np.int64)
        if t == 0.0:
            value[:], error[:] = request.starts, 0.0
        fill = Lender(fill_exact, self._model, 1, positive("memory", memory), budget)
        arguments = request, Bounds(value, error, cells, _NOT_WANTED)
        rows = size if t else 0
        run(fill, *arguments, size=rows, rng=rng, workers=workers, block=self._block)
        return Enclosure(value, error, cells)

    def _request(
        self, t: ArrayLike, x0: ArrayLike, tolerances: ArrayLike, size: int
    ) -> tuple[Request, bool]:
        """X from `x0`, and whether `t` is a single time."""
        times, single = time_grid(t)
        starts, highest = starting_points(x0, whole_number("size", size), self.dimension)
        rounding = rounding_bound(self._model, times, highest)
        return Request(starts, rounding, times, np.array(tolerances, float), 0.0, NO_PAST), single

    def _within(
        self,
        request: Request,
        single: bool,
        memory: float,
        size: int,
        rng: Seed,
        workers: int | None,
        regulator: Floats = _NOT_WANTED,
    ) -> list[Enclosure]:
        times, tolerances, size = request.times, request.tolerances, whole_number("size", size)
        fill = Lender(fill_within, self._model, times.size, memory := positive("memory", memory))
        least = LEAST_TOLERANCE * (request.rounding + request.past.rounding)
        if tolerances[-1] < least:
            raise ValueError(
                f"tolerance must be at least {1.05 * least:.1e}, which is what doubles can hold "
                f"for this network{'' if request.past.span else ', t and x0'}, "
                f"not {tolerances[-1]:g}"
            )
        value = allocate(tolerances.size, size, times.size, self.dimension)
        error = allocate(tolerances.size, size)
        cells = np.empty(error.shape, np.int64)
        arguments = request, Bounds(value, error, cells, regulator)
        block = max(1, self._block // max(1, times.size))
        if status := run(fill, *arguments, size=size, rng=rng, workers=workers, block=block):
            raise ValueError(
                f"tolerance {tolerances[-1]:g} is too small for this network: a draw needs "
                + (
                    f"more than {memory / 1e6:g} MB; use a larger one, or raise memory={memory:g}"
                    if status == OUT_OF_ROOM
                    else "more digits than doubles hold; use a larger one"
                )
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
