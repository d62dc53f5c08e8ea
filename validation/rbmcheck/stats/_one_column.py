"""The battery for scalar draws, against a law or some moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from rbmcheck.stats._battery import Battery
from rbmcheck.stats._findings import Budget
from rbmcheck.stats._reference import Reference, promise
from rbmcheck.stats._result import Report
from rbmcheck.stats._rounding import detect
from rbmcheck.stats._scalar import Column
from rbmcheck.stats._sources import Draws, Source


@dataclass(frozen=True)
class ScalarBattery(Battery):
    reference: Reference

    @property
    def own_size(self) -> int | None:
        return self.reference.shape[0] if math.prod(self.reference.shape) > 1 else None

    def prepare(self, sources: list[Source], client: Any) -> tuple[Self, list[Source]]:
        size, shape = sources[0].size, self.reference.shape
        if shape not in ((), (1,), (size,)):
            raise ValueError(
                f"law must have one parameter, or one for each of {size} draws, "
                f"but has shape {shape}"
            )
        return self, sources

    def promise(self, sources: list[Source]) -> Callable[[Budget, int], float]:
        return lambda budget, size: promise([self.reference], budget, budget.total, size)

    def tally(self, name: str, size: int, draws: Draws, rng: Generator) -> Any:
        if draws.size != len(draws):
            raise ValueError(
                f"law must be a Joint for draws with {draws.shape[1]} columns, but is a scalar law"
            )
        draws = draws.reshape(-1)
        precision = detect(draws, self.rounding, fine_only=self.reference.error is None)
        x = np.ascontiguousarray(draws, dtype=float)
        column = Column(x, precision, self.tolerance, record=draws)
        return self.reference.tally(column, size, self.budget, rng)

    def report(self, tallies: list[Any], sizes: list[int]) -> Report:
        return self.reference.report(tallies[0], sizes[0], self.budget, self.budget.total)
