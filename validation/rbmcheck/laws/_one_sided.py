"""Claims that bound a law from one side."""

from typing import ClassVar

import numpy as np

from rbmcheck.laws._adapters import as_law


class OneSided:
    """A law, and the way in which draws may differ from it: up if `_sign` is 1, or down."""

    _sign: ClassVar[int]

    def __init__(self, law: object) -> None:
        self._law = as_law(law)
        with np.errstate(all="ignore"):
            shape = np.shape(self._law.cdf(0.5))
        if shape:
            raise ValueError(
                f"{type(self).__name__} needs one law for all draws, but its parameters have shape "
                f"{shape}. For several columns, give a dict or a Joint with a claim for each"
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._law!r})"


class AtLeast(OneSided):
    """Any law that is stochastically no smaller than `law`: P(X < x) is nowhere larger.

    `AtLeast(bernoulli(0.95))` says that an interval covers, and `AtLeast(uniform())` that a
    p-value is valid. It also serves in a dict of laws, and in a `Joint`.

    Example:
        >>> def covers(size, rng):
        ...     return abs(rng.standard_normal(size)) < 2.1
        >>> assert rbmcheck.check(covers, rbmcheck.laws.AtLeast(stats.bernoulli(0.95)), size=10_000)
    """

    _sign = 1


class AtMost(OneSided):
    """Any law that is stochastically no larger than `law`: P(X > x) is nowhere larger.

    Example:
        >>> assert rbmcheck.check(stats.expon(), rbmcheck.laws.AtMost(stats.gamma(2)), size=10_000)
    """

    _sign = -1
