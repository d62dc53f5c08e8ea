"""The public Gauss-Markov processes, free and reflected."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._boundaries import Boundary, GivenBoundary
from rbmcore._engine._dynamics import Dynamics, Linear
from rbmcore._engine._integrated import Integrated
from rbmcore._engine._model import UNWANTED, LinearModel, Stoppable, search_windows
from rbmcore._engine._steps import FOLD, FREE, PUSH, fill_paths, step_table
from rbmcore._engine._stopping import starts_within
from rbmcore._engine._suprema import Suprema, Windows
from rbmcore._engine._windows import Way, windows_between
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._functions._forms import common_period
from rbmcore._gauss_markov._extremes import draw_extremes
from rbmcore._gauss_markov._paper_boundary import PaperBoundary
from rbmcore._gauss_markov._triple import Triple
from rbmcore._gauss_markov._varying import Varying
from rbmcore._process import Modelled, model_of
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import (
    Floats,
    allocate,
    per_draw,
    positive,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed, path_block, run

# The square of sigma must be an ordinary double.
_SMALLEST_SIGMA, _LARGEST_SIGMA = 1e-100, 1e100
# After so many relaxation times, the start has decayed far below rounding.
_FORGOTTEN = 90.0
# A smaller decay in one period may be only the rounding of a mean of 0.
_LEAST_DECAY = 1e-12


class _Sampler(Stoppable, Modelled[LinearModel]):
    """What the free and the reflected processes share."""

    def stationary(
        self, phase: float = 0.0, *, size: int = 1, rng: Seed = None, workers: int | None = None
    ) -> Floats:
        """The steady state of an Ornstein-Uhlenbeck process that reverts, at time `phase`.

        Its coefficients and any floor must be constant, or repeat.
        """
        model, phase = model_of(self), real("phase", phase)
        dynamics, floor = model.dynamics, model.floor
        tail = dynamics.tail if dynamics.settles == -math.inf else None
        cycles = [0.0 if tail else dynamics.cycle]
        cycles += [] if not floor or floor.is_constant else [floor.cycle or math.nan]
        if math.isnan(cycle := common_period(cycles)):
            raise ValueError(
                "stationary() needs an ornstein_uhlenbeck process whose coefficients and floor "
                "are constant or repeat: write them as waves, or give the coefficients' period="
            )
        with np.errstate(divide="ignore"):
            rate = (
                tail.alpha if tail else np.log(dynamics.steps(np.array([0.0, cycle]))[0][0]) / cycle
            )
        rate = rate if tail or abs(rate) * cycle > _LEAST_DECAY else 0.0
        if not rate < 0.0:
            raise ValueError(f"stationary() needs a negative mean of alpha, but it is {rate:.6g}")
        t = _FORGOTTEN / -rate
        t = phase % cycle + cycle * (math.floor(t / cycle) + 1.0) if cycle else t
        start = max(floor.at(0.0), 0.0) if floor else 0.0
        return self._paths(t, start, 0.0, "auto", size, rng, workers)

    def _paths(
        self,
        t: ArrayLike,
        x0: ArrayLike,
        t0: float,
        method: str,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> Floats:
        model, size, t0 = model_of(self), whole_number("size", size), real("t0", t0)
        dynamics, floor, mode = model.dynamics, model.floor, model.mode(method)
        times, single = time_grid(t, start=t0)
        paths, grid = allocate(size, times.size), np.concatenate([[t0], times])
        lowest = model.tables.get(t0, lambda: floor.at(t0)) if floor else -math.inf
        starts, key = starts_within(x0, size, lowest, math.inf, t0), (mode, grid.tobytes())
        table = model.tables.get(key, lambda: _path_table(dynamics, floor, grid, mode))
        if isinstance(table, Windows):
            search_windows(table, Suprema(starts, paths, UNWANTED, UNWANTED), rng, workers)
        else:
            walk = fill_paths, paths, starts, table, PUSH if mode is None else mode
            run(*walk, size=size, rng=rng, workers=workers, block=path_block(times.size))
        return paths[:, 0] if single else paths


class GaussMarkov(_Sampler):
    """The Gaussian process with mean m(t) and covariance h1(s) h2(t) for s <= t.

    Each of the three is a number, an expression in `t`, a callable or a `Schedule`. Over the times
    used, h2 must keep one sign and h1/h2 must increase. Prefer `wiener` and `ornstein_uhlenbeck`
    where they apply: they never form h1/h2, and so hold at any rate and time.

    Example:
        >>> neuron = rbmcore.GaussMarkov.ornstein_uhlenbeck(alpha=-1, beta="1 + cos(t)")
        >>> print(neuron.first_passage(1.5, size=1000, rng=0).mean())
    """

    def __init__(self, m: CoefficientLike, h1: CoefficientLike, h2: CoefficientLike) -> None:
        super().__init__(m=m, h1=h1, h2=h2)

    def _dynamics(self) -> Dynamics:
        return Triple(*(Coefficient(vars(self)[name], name) for name in ("m", "h1", "h2")))

    def _build(self) -> LinearModel:
        return LinearModel(self._dynamics(), None, {"auto": FREE})

    @staticmethod
    def wiener(mu: float = 0.0, sigma: float = 1.0) -> "GaussMarkov":
        """dY = mu dt + sigma dW, for which m = mu t, h1 = sigma² t and h2 = 1."""
        return _Named("wiener", mu=real("mu", mu), sigma=_sigma(sigma))

    @staticmethod
    def ornstein_uhlenbeck(
        alpha: CoefficientLike,
        beta: CoefficientLike = 0.0,
        sigma: CoefficientLike = 1.0,
        *,
        period: float | None = None,
    ) -> "GaussMarkov":
        """dY = (alpha Y + beta) dt + sigma dW, which reverts to -beta / alpha if alpha < 0.

        Each is a number, an expression in `t`, a callable or a `Schedule`. Give `period` if they
        repeat. With numbers, the triple is m = beta (exp(alpha t) - 1) / alpha,
        h1 = sigma² sinh(alpha t) / alpha and h2 = exp(alpha t).
        """
        given: dict[str, Any] = {"alpha": alpha, "beta": beta, "sigma": sigma}
        for name, value in given.items():
            if (number := Coefficient(value, name).constant) is not None:
                given[name] = _sigma(number) if name == "sigma" else number
        if period is not None:
            given["period"] = positive("period", period)
        return _Named("ornstein_uhlenbeck", **given)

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
        return self._paths(t, x0, t0, "auto", size, rng, workers)

    def maximum(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        t0: float = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The maximum from `t0` to `t`, its time, and the value at `t`."""
        return self._extreme(1.0, t, x0, t0, size, rng, workers)

    def minimum(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        t0: float = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The minimum from `t0` to `t`, its time, and the value at `t`."""
        return self._extreme(-1.0, t, x0, t0, size, rng, workers)

    def _extreme(
        self,
        sign: float,
        t: float,
        x0: ArrayLike,
        t0: float,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> Extreme:
        size, t0, t = whole_number("size", size), real("t0", t0), real("t", t)
        time_grid(t, start=t0)
        starts = per_draw("x0", x0, size)
        return draw_extremes(model_of(self), sign, (t0, t), starts, size, rng, workers)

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

    def __init__(self, name: str, **parameters: Any) -> None:
        self._name, self._parameters = name, parameters
        Modelled.__init__(self, name=name, **parameters)

    def _dynamics(self) -> Dynamics:
        given = self._parameters
        alpha, sigma, period = given.get("alpha", 0.0), given["sigma"], given.get("period")
        beta = given["mu" if self._name == "wiener" else "beta"]
        if all(isinstance(value, float) for value in (alpha, beta, sigma)):
            return Linear(alpha, beta, sigma)
        if alpha == 0.0:
            return Integrated(beta, sigma, period, ("beta", "sigma"))
        return Varying(alpha, beta, sigma, period)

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

    def _build(self) -> LinearModel:
        given = vars(self)
        dynamics = given["process"]._dynamics()
        if "boundary" in given:
            floor = GivenBoundary(Coefficient(given["boundary"], "boundary"))
            straight = _is_straight(dynamics, floor)
            floor.folds = straight and not dynamics.is_additive and dynamics is dynamics.tail
            return LinearModel(dynamics, floor, {"auto": PUSH if straight else None})
        modes = {"auto": PUSH, "skorokhod": PUSH}
        if given["a"] == 0.0:
            modes |= {"auto": FOLD, "reflection": FOLD}
        return LinearModel(dynamics, PaperBoundary(dynamics, given["a"], given["b"]), modes)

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
        return self._paths(t, x0, t0, method, size, rng, workers)


def _path_table(
    dynamics: Dynamics, floor: Boundary | None, grid: Floats, mode: int | None
) -> Windows | Floats:
    """Closed-form steps where they hold. They would reflect the path inside a jump of the clock."""
    if floor and grid[-1] > grid[0] and (mode is None or dynamics.may_jump(grid[0], grid[-1])):
        return windows_between(dynamics, floor, grid, Way(backwards=True))
    return step_table(dynamics, floor, grid)


def _is_straight(dynamics: Dynamics, floor: GivenBoundary) -> bool:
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
