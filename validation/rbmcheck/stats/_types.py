"""Array types, and the summaries that chunks of draws are reduced to."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Draws = NDArray[Any]
Rounding = Literal["auto"] | float | None


class BadDraws(ValueError):
    """The source gave something that cannot be judged, so the law is not at fault."""


@dataclass(frozen=True)
class Tally:
    """A summary of some draws. Two `merge` field by field, unless a field has a rule of its own."""

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(
                merge(getattr(self, f.name), getattr(other, f.name), f.metadata.get("rule"))
                for f in fields(self)
            )
        )


def merge(mine: Any, theirs: Any, rule: Callable[[Any, Any], Any] | None = None) -> Any:
    """Numbers and arrays add, tuples join, and dicts merge key by key. None is nothing."""
    if mine is None or theirs is None:
        return theirs if mine is None else mine
    if rule:
        return rule(mine, theirs)
    if type(mine) is dict:
        return {key: merge(mine.get(key), theirs.get(key)) for key in mine | theirs}
    return mine + theirs


# Rules, as the metadata of a field.
FIRST = {"rule": lambda mine, theirs: mine}
LEAST, MOST = {"rule": np.minimum}, {"rule": np.maximum}
EACH_ONCE = {"rule": lambda mine, theirs: tuple(dict.fromkeys(mine + theirs))}
