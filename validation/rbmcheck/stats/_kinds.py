"""The claim that each kind of law makes. A new kind registers itself where it is defined."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from rbmcheck.laws import Categorical, Events
from rbmcheck.laws._adapters import vector_family
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.stats._against._claim import Claim
from rbmcheck.stats._against._events import EventTimes
from rbmcheck.stats._against._laws import LabelLaw
from rbmcheck.stats._against._marginals import Labels, Marginals, Named
from rbmcheck.stats._against._paths import Paths
from rbmcheck.stats._against._references import as_reference
from rbmcheck.stats._against._vector import Vector
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._moments import Moments, columns_of


@singledispatch
def claim_of(law: Any) -> Claim:
    if not (family := vector_family(law)):
        return Marginals([as_reference(law)])
    from rbmcheck.stats._multivariate import as_joint, inherent_tolerance  # slow to import

    return _vector(as_joint(law, family), inherent_tolerance(law, family))


def _vector(law: Joint, tolerance: float = 0.0) -> Claim:
    return Vector(law.marginals, law.projections, law.conditionals, tolerance)


@claim_of.register
def _moments(law: Moments) -> Claim:
    columns = columns_of(law) or {0: law}
    return Marginals(list(columns.values())) if 0 in columns else Named(columns)


claim_of.register(Joint, _vector)
claim_of.register(PathLaw, Paths)
claim_of.register(Events, EventTimes)
claim_of.register(Mapping, Named)
claim_of.register(Categorical, lambda law: Labels(LabelLaw(law)))
