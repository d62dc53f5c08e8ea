"""Passages and exits by localisation, whose bounds must stand still."""

import math
from numbers import Real

import numpy as np

from rbmcore._diffusion._atlas import Atlas
from rbmcore._diffusion._closed_forms import Affine
from rbmcore._diffusion._equation import require_within
from rbmcore._diffusion._localization import Task, localized_exits
from rbmcore._engine._route import BOUNDED_BUDGET, OPEN_BUDGET
from rbmcore._engine._stopping import BoundLike, Call, Stopping
from rbmcore._functions._coefficient import Coefficient
from rbmcore._records import Exit
from rbmcore._runtime._arguments import Floats, allocate, real
from rbmcore._runtime._run import keys_from

_DEEP = 11.0  # an exit takes about exp(depth) steps, and the engine's budget is exp(18.7) variates


class Crossings:
    """Answers the same calls as the engine's `Stopping`, for an equation that is not linear."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self.equation = atlas, atlas.equation
        self.low, self.high = self.equation.edges  # a bound may lie anywhere beyond a wall

    def passage(self, level: BoundLike, call: Call) -> Floats:
        """The exit from the half-line that holds each start."""
        (size, task), height = self._task(call, OPEN_BUDGET), _still("level", level)
        if not self.low < height < self.high:
            raise ValueError(
                f"level must be inside the domain ({self.low:g}, {self.high:g}), not {height:g}: "
                f"localisation cannot follow a path to an edge, where the volatility may vanish"
            )
        times, keys = allocate(size), keys_from(call.rng)
        within = self.equation.low <= height <= self.equation.high
        times.fill(0.0 if within else math.inf)
        for bounds in ((-math.inf, height), (height, math.inf)) if within else ():
            chosen = (bounds[0] < task.starts) & (task.starts < bounds[1])
            if count := int((rows := np.broadcast_to(chosen, size)).sum()):
                part = task._replace(starts=task.starts[chosen], bounds=bounds)
                times[rows] = localized_exits(
                    self.atlas, part, count, next(keys), call.workers
                ).time
        return _from_t0(times, call)

    def exit(self, lower: BoundLike, upper: BoundLike, call: Call) -> Exit:
        """With no horizon there is no budget: an exit that is out of reach is refused at once."""
        (size, task), low, high = (
            self._task(call, math.inf),
            _still("lower", lower),
            _still("upper", upper),
        )
        if not self.low <= low < high <= self.high:
            raise ValueError(
                f"lower and upper must be increasing and within the domain "
                f"({self.low:g}, {self.high:g}), not {low:g} and {high:g}"
            )
        require_within("the interval", low, high, task.starts)
        task = task._replace(bounds=(low, high))
        exits = localized_exits(self.atlas, task, size, call.rng, call.workers)
        _from_t0(exits.time, call)
        return exits

    def _task(self, call: Call, open_budget: float) -> tuple[int, Task]:
        call = call.checked()
        size, horizon = call.size, call.horizon - call.t0
        budget = float(open_budget if horizon == math.inf else BOUNDED_BUDGET)
        return size, Task(self.equation.starts(call.x0, size), np.array([horizon]), budget=budget)


class LinearCrossings:
    """The engine's answers, but for an exit up from deep in a well, with no horizon.

    The engine would spend its budget and give up. Localisation costs about the same and has no
    budget, and it sees at once if the exit is out of reach.
    """

    def __init__(self, engine: Stopping, affine: Affine, atlas: Atlas) -> None:
        self.engine, self.affine, self.localized = engine, affine, Crossings(atlas)
        self.passage = engine.passage

    def exit(self, lower: BoundLike, upper: BoundLike, call: Call) -> Exit:
        deep = isinstance(call.horizon, Real) and call.horizon == math.inf
        deep = deep and self._depth(lower, upper) > _DEEP
        return (self.localized if deep else self.engine).exit(lower, upper, call)

    def _depth(self, lower: BoundLike, upper: BoundLike) -> float:
        """How far -2A climbs from the mean to the nearer of two numbers that lie around it."""
        a, b, sigma, _ = self.affine
        if not (b > 0.0 and isinstance(lower, Real) and isinstance(upper, Real)):
            return 0.0
        gap = min(a / b - _still("lower", lower), _still("upper", upper) - a / b) / sigma
        return b * gap * gap if 0.0 < gap < math.inf else 0.0


def _from_t0(times: Floats, call: Call) -> Floats:
    """Nothing depends on time, so a later start only moves the times, in place."""
    if call.t0:
        times += call.t0
        np.minimum(times, call.horizon, out=times, where=times < math.inf)  # against rounding
    return times


def _still(name: str, bound: BoundLike) -> float:
    if not (isinstance(bound, str) or callable(bound)):
        return real(name, bound, infinite=True)
    if (constant := Coefficient(bound, name).constant) is None:
        raise ValueError(
            f"{name} must be a number, not {bound!r:.60}: only a Gaussian process can take a bound "
            f"that moves, so write a linear drift and a constant volatility, and give no domain"
        )
    return constant
