"""A view of a vector that is constant, as the sum of some shares is."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rbmcheck.stats._bounds import binomial_tail
from rbmcheck.stats._findings import Budget, draws, forbid, judge
from rbmcheck.stats._reference import Reference
from rbmcheck.stats._result import Report
from rbmcheck.stats._scalar import Column, not_a_number
from rbmcheck.stats._types import Tally


@dataclass(frozen=True)
class _Misses(Tally):
    nans: int
    count: int
    values: tuple[float, ...]


class Constraint(Reference):
    """The view called `name` is further than `radius` from `value` with at most this `chance`."""

    def __init__(self, name: str, value: float, radius: float, chance: float = 0.0) -> None:
        self.law, self.name = self, name
        self.value, self.radius, self.chance = value, radius, chance

    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> _Misses:
        x = column.x
        reach = self.radius + column.precision.reach(x) + column.tolerance + column.blur
        missed = x[np.isinf(x) | (np.abs(x - self.value) > reach)]
        return _Misses(int(np.count_nonzero(np.isnan(x))), missed.size, tuple(missed[:1].tolist()))

    def report(self, tally: _Misses, size: int, budget: Budget, miss: float) -> Report:
        detail = (
            f"outside the support: {self.name} must be {self.value + 0.0:.10g}, but is not in "
            f"{draws(tally.count)}, of which the first gives {(*tally.values, 0.0)[0]:.10g}"
        )
        found = forbid("constraint", tally.count, detail)
        if chance := self.chance + 2 * budget.cdf_tolerance:
            log_p = float(binomial_tail(tally.count, size, chance))
            found = judge("constraint", log_p, 1, budget.total, lambda: detail)
        return Report([not_a_number(tally.nans, size), found])
