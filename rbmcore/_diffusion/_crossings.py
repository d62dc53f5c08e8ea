"""Passages and exits by localisation, whose bounds must stand still."""

import math

import numpy as np

from rbmcore._diffusion._atlas import Atlas
from rbmcore._diffusion._equation import require_within
from rbmcore._diffusion._localization import Task, localized_exits
from rbmcore._engine._route import BOUNDED_BUDGET, OPEN_BUDGET
from rbmcore._engine._stopping import BoundLike, Call
from rbmcore._functions._coefficient import Coefficient
from rbmcore._records import Exit
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, real, whole_number
from rbmcore._runtime._run import keys_from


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
        return times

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
        return localized_exits(self.atlas, task, size, call.rng, call.workers)

    def _task(self, call: Call, open_budget: float) -> tuple[int, Task]:
        size = whole_number("size", call.size)
        horizon = nonnegative("horizon", call.horizon, infinite=True)
        budget = float(open_budget if horizon == math.inf else BOUNDED_BUDGET)
        return size, Task(self.equation.starts(call.x0, size), np.array([horizon]), budget=budget)


def _still(name: str, bound: BoundLike) -> float:
    if not (isinstance(bound, str) or callable(bound)):
        return real(name, bound, infinite=True)
    if (constant := Coefficient(bound, name).constant) is None:
        raise ValueError(
            f"{name} must be a number, not {bound!r:.60}: only a Gaussian process can take a bound "
            f"that moves, so write a linear drift and a constant volatility, and give no domain"
        )
    return constant
