"""Which battery judges each kind of law.

A new kind registers itself where it is defined, and `check` then takes it as a law:

    @kind_of.register
    def _(law: Mine) -> Kind:
        return Kind(partial(MyBattery, law=law), law.columns)
"""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, NamedTuple

import numpy as np

from rbmcheck.laws._adapters import vector_family
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.stats._battery import Battery
from rbmcheck.stats._findings import Budget
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._one_column import ScalarBattery
from rbmcheck.stats._paths import PathBattery
from rbmcheck.stats._reference import as_reference
from rbmcheck.stats._rounding import Rounding
from rbmcheck.stats._vector import VectorBattery


class Kind(NamedTuple):
    """What makes a law's battery, and how many columns a draw has: None if the law does not say."""

    build: Callable[[Budget, float, Rounding], Battery]
    columns: int | None


@singledispatch
def kind_of(law: Any) -> Kind:
    if family := vector_family(law):
        return _of_scipy(law, family)
    return Kind(partial(ScalarBattery, reference=as_reference(law)), 1)


def _of_scipy(law: Any, family: str) -> Kind:
    from rbmcheck.stats._multivariate import as_joint, inherent_tolerance  # slow to import

    (build, columns), least = kind_of(as_joint(law, family)), inherent_tolerance(law, family)
    return Kind(lambda budget, given, rounding: build(budget, given + least, rounding), columns)


@kind_of.register
def _paths(law: PathLaw) -> Kind:
    return Kind(partial(PathBattery, law=law), law.times.size)


@kind_of.register
def _vectors(law: Joint) -> Kind:
    weights = [np.size(view) for view, _ in law.projections if not callable(view)]
    widths = len(law.marginals), len(law.conditionals), *weights
    return Kind(partial(VectorBattery, law=law), next(filter(None, widths), None))
