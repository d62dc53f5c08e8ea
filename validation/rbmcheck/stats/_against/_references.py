"""The reference for what a user gives as the law of one column."""

import math
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from rbmcheck.laws import Categorical, as_law
from rbmcheck.laws._arguments import Array
from rbmcheck.laws._one_sided import OneSided
from rbmcheck.stats._against._bound import Bound
from rbmcheck.stats._against._claim import Reference, Tallied
from rbmcheck.stats._against._laws import LabelLaw, LawForEach, OneLaw
from rbmcheck.stats._columns._column import Column, Summary
from rbmcheck.stats._counts._words import Steps, Words
from rbmcheck.stats._moments import Moments, columns_of, kurtosis_of
from rbmcheck.stats._tests._test import Evidence, Look, Offer, Seen


@singledispatch
def as_reference(law: Any) -> Reference:
    found, shape = as_law(law), parameter_shape(law)
    if math.prod(shape) != 1:
        return LawForEach(found, shape)
    return OneLaw(found if shape else found._for_many_draws, shape)


def parameter_shape(law: Any) -> tuple[int, ...]:
    """The shape of the parameters of a law or a CDF: () unless each draw has a law of its own."""
    cdf = as_law(law).cdf if hasattr(law, "cdf") else law
    try:
        with np.errstate(all="ignore"):
            return np.shape(cdf(np.float64(0.5)))
    except (TypeError, ValueError, IndexError, ArithmeticError):
        return ()  # a CDF that cannot take this point has no array of parameters to show


@dataclass(frozen=True)
class Constraint(Reference):
    """The view called `name` is further than `radius` from `value` with at most this `chance`."""

    name: str
    value: float
    radius: float
    chance: float = 0.0
    offers = Offer.NO_NAN | Offer.CONSTANT


@dataclass(frozen=True)
class KnownMoments(Reference):
    law: Moments
    offers = Reference.offers | Offer.NO_NAN | Offer.MOMENTS

    def __post_init__(self) -> None:
        if columns := columns_of(self.law):
            raise ValueError(
                f"Moments in a dict or a Joint are for one column, but these have {len(columns)}"
            )

    def see(self, column: Column, look: Look) -> Seen:
        if look.options.cdf_tolerance:
            raise ValueError(
                "cdf_tolerance cannot be used with Moments: a law within any distance may have "
                "any mean and variance. Give a law, or bound each draw's error with tolerance"
            )
        seen = super().see(column, look)
        if seen.column.x.size:
            seen.counted = Summary.of(seen.column.x, seen.ranking.distinct, seen.ranking.copies)
            seen.notes = column.precision.notes
        return seen

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        sketch = None if self.law.mean is None else tallied.counted.sketch
        return Evidence(
            tallied.size, _Sketched(size=tallied.size, sketch=sketch), summary=tallied.counted
        )

    def notes(self, evidence: Evidence, detectable: float) -> list[str]:
        if self.law.variance is None:
            return ["Only the mean is tested."]
        unbounded = bool(self.law.variance) and math.isinf(kurtosis_of(self.law))
        return [
            "A variance that is too small cannot be shown without kurtosis or bounds."
        ] * unbounded


@dataclass(frozen=True, kw_only=True)
class _Sketched(Words):
    size: int
    sketch: Array | None

    def steps(self) -> Steps | None:
        if self.sketch is None:
            return None
        values, copies = np.unique(self.sketch, return_counts=True)
        return Steps(np.rint(np.cumsum(copies) * self.size / self.sketch.size).astype(int), values)


as_reference.register(Reference, lambda law: law)
as_reference.register(Moments, KnownMoments)
as_reference.register(Categorical, LabelLaw)
as_reference.register(OneSided, Bound)
