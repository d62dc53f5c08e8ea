"""What one column of draws is judged against: a law, a law for each draw, or some moments."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.laws import Law, as_law
from rbmcheck.laws._tabulated import Table
from rbmcheck.stats._findings import Budget
from rbmcheck.stats._moments import Moments, report_moments, tally_moments
from rbmcheck.stats._result import Report
from rbmcheck.stats._scalar import (
    Column,
    detectable,
    order_of_uniforms,
    report_scalar,
    tally_each,
    tally_shared,
)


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
    if isinstance(law, Reference):
        return law
    if isinstance(law, Moments):
        return _KnownMoments(law)
    found, shape = as_law(law), parameter_shape(law)
    if math.prod(shape) != 1:
        return _LawForEach(found, shape)
    return _OneLaw(found if shape else found._for_many_draws, shape)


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
        if budget.cdf_tolerance:
            raise ValueError(
                "cdf_tolerance cannot be used with Moments: a law within any distance may have "
                "any mean and variance. Give a law, or bound each draw's error with tolerance"
            )
        return tally_moments(self.law, column, size, budget, rng)

    def report(self, tally: Any, size: int, budget: Budget, miss: float) -> Report:
        return report_moments(tally, self.law, size, budget)


class _OneLaw(Reference):
    def __init__(self, law: Law, shape: tuple[int, ...]) -> None:
        self.law, self.shape, self.error = law, shape, law.error

    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> Any:
        return tally_shared(self.law, column, size, budget, rng)

    def report(self, tally: Any, size: int, budget: Budget, miss: float) -> Report:
        report = report_scalar(tally, None if self.shape else self.law, size, budget, miss)
        if isinstance(self.law, Table):
            report.notes.append(
                f"The law's CDF is slow, so it was tabulated. The table's error, "
                f"{self.law.error:.2g}, is allowed for."
            )
        return report


class _LawForEach(_OneLaw):
    def tally(self, column: Column, size: int, budget: Budget, rng: Generator) -> Any:
        tally, low, high = tally_each(self.law, column, size, budget, rng)
        return replace(tally, dependence=order_of_uniforms(low, high, size, budget, rng))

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
