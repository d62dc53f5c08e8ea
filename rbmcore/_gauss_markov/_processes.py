"""The public Gauss-Markov processes, free and reflected."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._gauss_markov._boundaries import Boundary, GivenBoundary, PaperBoundary
from rbmcore._gauss_markov._corridor import Corridor
from rbmcore._gauss_markov._curved_floor import fill_curved_paths, floor_tables
from rbmcore._gauss_markov._dynamics import Linear, Triple
from rbmcore._gauss_markov._route import is_fixed, starts_above
from rbmcore._gauss_markov._steps import FOLD, FREE, PUSH, fill_paths, step_table
from rbmcore._process import Process
from rbmcore._runtime._arguments import (
    Floats,
    allocate,
    choice,
    nonnegative,
    positive,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed, path_block, run

METHODS = ("auto", "reflection", "skorokhod")
# The square of sigma must be an ordinary double.
_SMALLEST_SIGMA, _LARGEST_SIGMA = 1e-100, 1e100


class _Sampler(Process):
    """What the free and the reflected processes share."""

    _dynamics: Linear | Triple
    _floor: Boundary | None = None

    def first_passage(
        self,
        level: CoefficientLike,
        x0: ArrayLike = 0.0,
        horizon: float = math.inf,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """The first time at which the process, started at `x0` at time 0, meets `level`.

        No crossing is missed. The level may move or jump, and may lie on either side of the
        start. The time is `inf` if the passage comes after `horizon`, or never. Where never
        cannot be told from late, a `ValueError` asks for a horizon.
        """
        horizon = nonnegative("horizon", horizon, infinite=True)

        def build() -> Corridor:
            return Corridor(self._dynamics, self._floor, level, horizon)

        corridor = self._table(("passage", level, horizon), build) if is_fixed(level) else build()
        return corridor.passage_times(x0, size, rng, workers)

    def _paths(
        self,
        t: ArrayLike,
        x0: ArrayLike,
        t0: float,
        mode: int | None,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> Floats:
        """`mode` is one of `fill_paths`, or None for a floor that is curved in the clock."""
        size, t0 = whole_number("size", size), real("t0", t0)
        times, single = time_grid(t, start=t0)
        paths = allocate(size, times.size)

        def build() -> tuple[float, Callable[..., None], tuple[Any, ...], int]:
            grid, floor = np.append(t0, times), self._floor
            lowest = floor.at(t0) if floor else -math.inf
            if mode is None and isinstance(floor, GivenBoundary) and grid[-1] > t0:
                tables = floor_tables(self._dynamics, floor, grid)
                work = int(np.diff(tables[1]).sum())
                return lowest, fill_curved_paths, tables, work
            steps = step_table(self._dynamics, floor, grid)
            return lowest, fill_paths, (steps, PUSH if mode is None else mode), times.size

        lowest, fill, tables, work = self._table((t0, mode, times.tobytes()), build)
        starts = starts_above(x0, size, lowest, t0)
        block = path_block(work)
        run(fill, paths, starts, *tables, size=size, rng=rng, workers=workers, block=block)
        return paths[:, 0] if single else paths


class GaussMarkov(_Sampler):
    """The Gaussian process with mean m(t) and covariance h1(s) h2(t) for s <= t.

    Each of the three is a number, an expression in `t`, a callable or a `Schedule`. Over the times
    used, h2 must keep one sign and h1/h2 must increase. Prefer `wiener` and `ornstein_uhlenbeck`
    where they apply: they never form h1/h2, and so hold at any rate and time.
    """

    def __init__(self, m: CoefficientLike, h1: CoefficientLike, h2: CoefficientLike) -> None:
        super().__init__(m=m, h1=h1, h2=h2)
        self._dynamics = Triple(Coefficient(m, "m"), Coefficient(h1, "h1"), Coefficient(h2, "h2"))

    @staticmethod
    def wiener(mu: float = 0.0, sigma: float = 1.0) -> "GaussMarkov":
        """dY = mu dt + sigma dW, for which m = mu t, h1 = sigma² t and h2 = 1."""
        return _Named("wiener", mu=real("mu", mu), sigma=_sigma(sigma))

    @staticmethod
    def ornstein_uhlenbeck(alpha: float, beta: float = 0.0, sigma: float = 1.0) -> "GaussMarkov":
        """dY = (alpha Y + beta) dt + sigma dW, which reverts to -beta / alpha if alpha < 0.

        Its triple is m = beta (exp(alpha t) - 1) / alpha, h1 = sigma² sinh(alpha t) / alpha and
        h2 = exp(alpha t).
        """
        alpha, beta = real("alpha", alpha), real("beta", beta)
        return _Named("ornstein_uhlenbeck", alpha=alpha, beta=beta, sigma=_sigma(sigma))

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        t0: float = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """The value at time `t`, or along one path at increasing times, given `x0` at `t0`."""
        return self._paths(t, x0, t0, FREE, size, rng, workers)

    def reflected(self, a: float = 0.0, b: float = 0.0) -> "ReflectedGaussMarkov":
        """The process kept above m + a h1 + b h2, the boundaries that have closed-form steps."""
        return ReflectedGaussMarkov(self, a=real("a", a), b=real("b", b))

    def reflected_at(self, boundary: CoefficientLike) -> "ReflectedGaussMarkov":
        """The process kept above any `boundary`. One that jumps upwards carries the path along."""
        if boundary is None:
            raise ValueError("boundary must be a number, an expression or a function, not None")
        return ReflectedGaussMarkov(self, boundary=boundary)


class _Named(GaussMarkov):
    """What `wiener` and `ornstein_uhlenbeck` return."""

    def __init__(self, name: str, **parameters: float) -> None:
        Process.__init__(self, name=name, **parameters)
        self._name, self._parameters = name, parameters
        beta = parameters["mu" if name == "wiener" else "beta"]
        self._dynamics = Linear(parameters.get("alpha", 0.0), beta, parameters["sigma"])

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters.items())
        return f"GaussMarkov.{self._name}({arguments})"


class ReflectedGaussMarkov(_Sampler):
    """A `GaussMarkov` process above a boundary, as `reflected` and `reflected_at` return it."""

    def __init__(
        self,
        process: GaussMarkov,
        *,
        a: float = 0.0,
        b: float = 0.0,
        boundary: CoefficientLike | None = None,
    ) -> None:
        where = {"a": a, "b": b} if boundary is None else {"boundary": boundary}
        super().__init__(process=process, **where)
        self._dynamics = dynamics = process._dynamics
        self._modes: dict[str, int | None]
        if boundary is None:
            self._floor = PaperBoundary(dynamics, a, b)
            self._modes = {"auto": PUSH, "skorokhod": PUSH}
            if a == 0.0:
                self._modes |= {"auto": FOLD, "reflection": FOLD}
        else:
            self._floor = floor = GivenBoundary(Coefficient(boundary, "boundary"))
            self._modes = {"auto": PUSH if _is_straight(dynamics, floor) else None}

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        t0: float = 0.0,
        *,
        method: str = "auto",
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """The value at time `t`, or along one path at increasing times, given `x0` at `t0`.

        On the boundaries of `reflected`, `method` may name an algorithm of Buonocore, Nobile and
        Pirozzi (2017). "reflection" is 4.1, which folds the free path over the boundary and needs
        a = 0. "skorokhod" is 4.2, which pushes it up. Their laws are the same.
        """
        return self._paths(t, x0, t0, self._mode(method), size, rng, workers)

    def _mode(self, method: str) -> int | None:
        if choice("method", method, METHODS) not in self._modes:
            needs = "reflected(a=0, b)" if method == "reflection" else "reflected(a, b)"
            raise ValueError(f"method={method!r} needs a boundary from {needs}; use 'auto'")
        return self._modes[method]


def _is_straight(dynamics: Linear | Triple, floor: GivenBoundary) -> bool:
    """Whether a floor happens to be one of the paper's."""
    tail, line = dynamics.tail, floor.line
    if not tail or not line or max(dynamics.settles, line.since) > -math.inf:
        return False
    return not tail.alpha or floor.coefficient.constant == -tail.beta / tail.alpha


def _sigma(value: float) -> float:
    sigma = positive("sigma", value)
    if not _SMALLEST_SIGMA <= sigma <= _LARGEST_SIGMA:
        raise ValueError(
            f"sigma must be from {_SMALLEST_SIGMA:g} to {_LARGEST_SIGMA:g}, not {sigma:g}"
        )
    return sigma
