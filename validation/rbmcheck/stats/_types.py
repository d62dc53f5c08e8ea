"""Array types, and the summaries that chunks of draws are reduced to."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Tally:
    """A summary of some draws.

    Two merge field by field: numbers and arrays add, tuples join, and lists merge item by item.
    """

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(_merge(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        )


def _merge(mine: Any, theirs: Any) -> Any:
    if mine is None or theirs is None:
        return theirs if mine is None else mine
    if isinstance(mine, list):
        return [_merge(a, b) for a, b in zip(mine, theirs, strict=True)]
    return mine + theirs
