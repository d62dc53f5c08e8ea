"""What one column of draws is judged against: a law, a law for each draw, or some moments."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.laws import Law, as_law
from rbmcheck.stats._dependence import tally_dependence
from rbmcheck.stats._findings import Budget
from rbmcheck.stats._moments import Moments, report_moments, tally_moments
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._result import Report
from rbmcheck.stats._scalar import Column, detectable, report_scalar, tally_each, tally_shared


class Reference(ABC):
    """A battery's steps for one column. `miss` is the chance of missing a detectable fault."""

    law: Any
    #: That of the law's parameters: () unless each draw has its own.
    shape: tuple[int, ...] = ()
    #: The error of its CDF, if it has one. Without one, only fine rounding can be allowed for.
    error: float | None = None

    @abstractmethod
    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> Any: ...

    @abstractmethod
    def report(self, tally: Any, size: int, budget: Budget, miss: float) -> Report: ...


def as_reference(law: Any) -> Reference:
    """For what a user gives as a law."""
    if isinstance(law, Moments):
        return _KnownMoments(law)
    found, shape = as_law(law), parameter_shape(law)
    return _LawForEach(found, shape) if math.prod(shape) != 1 else _OneLaw(found, shape)


def promise(references: list[Reference], budget: Budget, miss: float, size: int) -> float:
    """The error in a CDF that is sure to fail for each of them, if the draws are exact."""
    errors = [each.error for each in references if each.error is not None]
    if not errors:
        raise ValueError(
            "detect is an error in a CDF, so it needs a law, but there are only Moments"
        )
    return detectable(size, budget, miss, 2 * max(errors))


@dataclass(frozen=True)
class _KnownMoments(Reference):
    law: Moments

    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> Any:
        return tally_moments(self.law, column, size, budget, rng)

    def report(self, tally: Any, size: int, budget: Budget, miss: float) -> Report:
        return report_moments(tally, self.law, size, budget)


class _OneLaw(Reference):
    def __init__(self, law: Law, shape: tuple[int, ...]) -> None:
        self.law, self.shape, self.error = law, shape, law.error

    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> Any:
        return tally_shared(self.law, column, size, budget, rng)

    def report(self, tally: Any, size: int, budget: Budget, miss: float) -> Report:
        return report_scalar(tally, None if self.shape else self.law, size, budget, miss)


class _LawForEach(_OneLaw):
    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> Any:
        tally, low, high = tally_each(self.law, column, size, budget, rng)
        # Only the uniforms are alike, and they serve if their brackets are small against the noise.
        if "dependence" not in budget or np.sum(high - low) > 0.05 * math.sqrt(size):
            return tally
        return replace(tally, dependence=tally_dependence(low, rank(low, rng), size, rng))

    def report(self, tally: Any, size: int, budget: Budget, miss: float) -> Report:
        report = super().report(tally, size, budget, miss)
        if report.detectable < 1:
            report.notes.append(
                "Each draw has its own law: the error that is sure to fail is an average over "
                "them, at one quantile."
            )
        if report.curves and "dependence" in budget and tally.dependence is None:
            report.notes.append(
                "Dependence is not tested: the laws differ, and the draws are inexact."
            )
        return report


def parameter_shape(law: Any) -> tuple[int, ...]:
    """The shape of the parameters of a law or a CDF: () unless each draw has a law of its own."""
    cdf = as_law(law).cdf if hasattr(law, "cdf") else law
    try:
        with np.errstate(all="ignore"):
            return np.shape(cdf(np.float64(0.5)))
    except (TypeError, ValueError, IndexError, ArithmeticError):
        return ()  # a CDF that cannot take this point has no array of parameters to show
