"""What the errors of whole paths say of an order that single steps have shown.

A *gap* is the scheme's mean of a bounded test function, less the equation's. Its *doubt* bounds
what the way of measuring could have added to it. Gaps at a few hundred steps cannot prove an order,
which is a limit. They can overrule one, by falling too slowly even with all doubt in its favour.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcheck._orders._decay import SLACK, Order
from rbmcheck.laws._arguments import Array

#: Gaps are taken at a count of steps, and at a quarter and a sixteenth of it.
COARSER = np.array([16, 4, 1])
_SPANS = np.log(COARSER[:-1])
# No gap could be seen to fall faster than this, so it stands for an exact scheme.
_STEEPEST = 3.5


class Gaps(NamedTuple):
    """`sizes` and `doubt` have a row for each of `COARSER`, and a column for each test function."""

    steps: int
    sizes: Array
    doubt: Array
    source: str  # of the equation's means, in words
    detail: str = ""  # where the gap is widest, in words

    @property
    def widest(self) -> float:
        """At the finest step."""
        return float(self.sizes[-1].max())

    @property
    def blur(self) -> float:
        """The widest gap that could be hidden at the finest step."""
        return float(np.nan_to_num((self.sizes + self.doubt)[-1].max(), nan=math.inf))

    def hint_at_less(self, order: float, share: float = 1.0) -> bool:
        """Whether a gap exceeds this `share` of its doubt, and seems to fall too slowly."""
        clear = (self.sizes > share * self.doubt)[-1].any()
        return bool(clear and self._slopes(0.0).max() < _least_slope(order))

    def overrule(self, order: float) -> Order | None:
        """The order of whole paths, if it is certainly less than `order`."""
        if not self.hint_at_less(order):
            return None
        overall, last = self._slopes(0.0)
        # A slope that is still rising may rise as far again twice over, and one that falls once.
        most = self._slopes(1.0).max() + 4.0 * max(last - max(overall, 0.0), 0.0)
        if not most < _least_slope(order):
            return None
        if last < SLACK / 2.0:
            return Order(0.0, 0.0, 0.0)
        least = self._slopes(-1.0).min() - 2.0 * max(overall - last, 0.0)
        return Order(float(last), max(float(least), 0.0), float(most))

    @np.errstate(divide="ignore", invalid="ignore")
    def _slopes(self, favour: float) -> Array:
        """Of the widest gap, from each coarser step to the finest. NaN if the scheme overflowed."""
        widest = (self.sizes + favour * np.array([[1.0], [1.0], [-1.0]]) * self.doubt).max(axis=1)
        return np.asarray(np.log(widest[:-1].clip(0.0) / widest[-1]) / _SPANS)


def _least_slope(order: float) -> float:
    """Higher orders have more slack, since their errors are read only at longer steps."""
    order = min(order, _STEEPEST)
    return order - SLACK * max(1.0, 2.0 * order - 1.0)
