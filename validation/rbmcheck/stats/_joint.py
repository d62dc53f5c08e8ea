"""The law of a vector, described by the laws of some scalar views of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws import Categorical, as_law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._against._references import as_reference


@dataclass(frozen=True, eq=False)
class Joint:
    """What is known of the law of draws of shape (n, d). Each view gets all the tests.

    Wherever a law is asked for, a scipy distribution or a CDF will do, and so will `Moments` in
    a marginal or a projection.

    Attributes:
        marginals: A law for each column, or None for a column whose law is not known.
        projections: Pairs `(weights, law)` for `draws @ weights`, or `(function, law)` for
            `function(draws)`, which must give one number a row from that row alone.
        conditionals: The law of column 0, and for each later column k a function from the earlier
            columns, shape (n, k), to its law given them, with one parameter for each draw. Their
            CDFs must turn the columns into independent uniforms (Rosenblatt 1952). None skips a
            column, such as one that the earlier ones determine.

    Example:
        >>> law = rbmcheck.Joint([stats.norm()] * 2, projections=[([0.6, 0.8], stats.norm())])
        >>> assert rbmcheck.check(lambda size, rng: rng.normal(size=(size, 2)), law, size=10_000)
    """

    marginals: Sequence[Any] = ()
    projections: Sequence[tuple[ArrayLike | Callable[[Array], ArrayLike], Any]] = ()
    conditionals: Sequence[Any] = ()

    def __post_init__(self) -> None:
        for name in ("marginals", "projections", "conditionals"):
            if not isinstance(getattr(self, name), Sequence | np.ndarray):
                raise ValueError(f"{name} must be a list, but is {getattr(self, name)!r:.60}")
        marginals = tuple(None if law is None else _shared(law) for law in self.marginals)
        projections = tuple(_projection(pair) for pair in self.projections)
        first = [None if law is None else _own(as_law(law)) for law in self.conditionals[:1]]
        conditionals = (*first, *self.conditionals[1:])
        for k, given in enumerate(conditionals[1:], start=1):
            if not (given is None or callable(given)):
                raise ValueError(
                    f"conditionals[{k}] must be a function of the earlier columns, "
                    f"but is {given!r:.60}"
                )
        if not (projections or any(law is not None for law in (*marginals, *conditionals))):
            raise ValueError("Joint needs a marginal, a projection or a conditional, but has none")
        object.__setattr__(self, "marginals", marginals)
        object.__setattr__(self, "projections", projections)
        object.__setattr__(self, "conditionals", conditionals)


def _shared(law: object) -> Any:
    reference = as_reference(law)
    if shape := reference.shape:
        raise ValueError(
            "a marginal or projection must have one law for all draws, "
            f"but has parameters of shape {shape}"
        )
    return law if isinstance(law, Categorical) else _own(reference)


def _own(law: object) -> Any:
    """The law in our own form, tabulated once if it is slow."""
    return getattr(as_reference(law), "law", law)


def _projection(pair: Any) -> tuple[Any, Any]:
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise ValueError(
            f"projections must be pairs (weights or function, law), but one is {pair!r:.60}"
        )
    view, law = pair
    if callable(view):
        return view, _shared(law)
    weights = np.asarray(view)
    if weights.ndim != 1 or weights.dtype.kind not in "iuf" or not np.isfinite(weights).all():
        raise ValueError(
            f"weights of a projection must be a list of finite numbers, but are {view!r:.60}"
        )
    return weights.astype(float), _shared(law)
