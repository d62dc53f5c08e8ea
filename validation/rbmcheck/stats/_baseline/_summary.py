"""What a baseline holds, and how draws are counted against it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._pooling import View
from rbmcheck.stats._rounding import DOUBLE, Precision, Rounding, detect
from rbmcheck.stats._sources import Draws
from rbmcheck.stats._types import Integers

MOST_COLUMNS = 50
MOST_BYTES = 100_000
EXTREME_RANKS = np.array([1, 8, 32, 64])  # from each end. A pilot sees about one draw in 16
MODULI = (2, 3, 5, 7, 16)

SAME = 7e-15  # two programs may round one atom this differently, in proportion


class Blur(NamedTuple):
    """Values this near to each other are one. A sum that cancels keeps the `scale` of its terms."""

    relative: float
    scale: float = 0.0

    def around(self, x: Array, times: float = 1.0) -> tuple[Array, Array]:
        """A value is the same as `x` if it is above the first result, and not above the second."""
        with np.errstate(over="ignore"):
            size = np.where(np.isfinite(x), np.abs(x), 0.0)
            reach = times * (self.relative * size + self.relative * self.scale + DOUBLE.tiny)
            top = np.minimum(x + reach, np.maximum(x, DOUBLE.largest))
            return np.nextafter(x - reach, -np.inf), top


def count_before(ranked: Array, values: Array, blur: Blur) -> Integers:
    """How many of the sorted draws are less than each value, and not the same as it."""
    counts = np.searchsorted(ranked, blur.around(values)[0], "right")
    return np.where(values == -np.inf, 0, counts)


def count_through(ranked: Array, values: Array, blur: Blur) -> Integers:
    """How many of the sorted draws are less than each value, or the same as it."""
    return np.searchsorted(ranked, blur.around(values)[1], "right")


@dataclass(frozen=True, eq=False)
class Cuts:
    """Rising thresholds on one view. One that is `closed` counts the draws at its value too."""

    view: View
    blur: Blur
    values: Array
    closed: NDArray[np.bool_]
    ranks: Integers  # the draws of the pilot under each
    counts: Integers  # the counted draws under each

    def count(self, ranked: Array) -> Integers:
        before, through = (f(ranked, self.values, self.blur) for f in (count_before, count_through))
        return np.maximum.accumulate(np.where(self.closed, through, before))


@dataclass(frozen=True, eq=False)
class Column:
    """What cuts are too coarse to show of one column."""

    precision: Precision
    atoms: Array
    copies: Integers  # of each atom
    most_copies: int  # no other value has more
    lowest: Array  # the draws at `EXTREME_RANKS`
    highest: Array
    residues: Integers | None  # of whole numbers, modulo each of `MODULI` in turn


@dataclass(frozen=True, eq=False)
class Summary:
    """The first of `cuts` are those of the columns themselves."""

    size: int
    pilot: int
    counted: int
    columns: list[Column]
    cuts: list[Cuts]


def precision_of(column: Draws, rounding: Rounding) -> Precision:
    found = detect(column, rounding, fine_only=True)
    # With no law to say otherwise, whole numbers are exact, even if they would fit a short float.
    return found.of_integers or found
