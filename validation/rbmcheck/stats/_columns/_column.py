"""One view of a chunk, and its location and scale in the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._rounding import DOUBLE, Precision
from rbmcheck.stats._types import Draws

QUARTILES = np.array([0.25, 0.5, 0.75])
_SKETCHED = 257
_WHOLE_REACH = 0.25  # a true draw is then nearer to its record's whole number than to any other
_DUST = 1e-12  # of the range of the draws: values that differ by less were meant to be one


@dataclass(frozen=True)
class Column:
    """Records of draws, and how far they may be from the truth."""

    x: Array
    precision: Precision = DOUBLE
    tolerance: Array | float = 0.0
    blur: Array | float = 0.0  # rounding error beyond that of the record itself
    error: Array | float = 0.0  # error in the CDF beyond what the law declares
    record: Draws | None = None  # `x` in the type that it came in, which may hold more digits
    only_rounded: bool = False  # the tolerance is all from rounding, which treats all draws alike
    stray: str = ""  # a label that has no code of its own
    kept: Draws | None = None  # the row of each value, once missing ones are left out

    @property
    def play(self) -> float:
        """How far a draw may have moved in a way that depends on its place in the run."""
        return 0.0 if self.only_rounded else float(np.fmax.reduce(np.ravel(self.tolerance)))

    @property
    def reach(self) -> Array:
        """The farthest that each true draw can be from its record."""
        return self.precision.reach(self.x) + self.tolerance + self.blur

    def present(self) -> "Column":
        """Without the missing values."""
        if not (missing := np.isnan(self.x)).any():
            return self
        arrays = {k: v[~missing] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays | {"kept": np.flatnonzero(~missing)})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Summary:
    """It explains a verdict, and decides none. Quartiles are kept only while they are exact."""

    size: int
    mean: float
    variance: float
    least: float
    most: float
    quartiles: Array | None = None
    sketch: Array | None = None  # evenly spaced order statistics of the first chunk
    dust: float = 0.0  # how far apart common values lie that only rounding errors could separate

    @classmethod
    def of(cls, x: Array, distinct: Array, copies: Draws | None) -> "Summary":
        """`x` holds each of the sorted `distinct` `copies` times, or once if that is None."""

        def at(ranks: Draws) -> Array:
            return distinct[ranks if copies is None else np.cumsum(copies).searchsorted(ranks + 1)]

        with np.errstate(all="ignore"):
            mean = float(x.mean())
            variance = float(np.einsum("i,i", gaps := x - mean, gaps)) / x.size
            whole, part = np.divmod(QUARTILES * (x.size - 1), 1)
            low, high = at(whole.astype(int)), at(np.ceil(whole + part).astype(int))
            quartiles = np.where(low == high, low, low + part * (high - low))
            dust = 0.0 if copies is None else _dust(distinct, copies)
        sketch = at(np.linspace(0, x.size - 1, min(x.size, _SKETCHED)).astype(int))
        return cls(x.size, mean, variance, distinct[0], distinct[-1], quartiles, sketch, dust)

    @property
    def outline(self) -> tuple[Array, Array]:
        """Some values, and about the share of the draws up to each."""
        assert self.sketch is not None
        return self.sketch, np.arange(1, self.sketch.size + 1) / self.sketch.size

    def swamped_by(self, tolerance: float, blur: float) -> bool:
        """Whether the tolerance covers the spread of the draws, and not just noise on an atom."""
        assert self.sketch is not None
        quarter = self.sketch.size // 4
        least, low, high, most = self.sketch[[0, quarter, -1 - quarter, -1]].tolist()
        tolerance += blur * min(abs(low), abs(high), DOUBLE.largest)
        is_noise = tolerance < 1e-6 * (most - least) < np.inf
        return bool(0 < (high - low or most - least) <= tolerance and not is_noise)

    def __add__(self, other: "Summary") -> "Summary":
        share, gap = other.size / (self.size + other.size), other.mean - self.mean
        variance = (1 - share) * (self.variance + share * gap * gap) + share * other.variance
        ends = min(self.least, other.least), max(self.most, other.most)
        size, mean = self.size + other.size, self.mean + share * gap
        return Summary(size, mean, variance, *ends, None, self.sketch, self.dust)


def whole_numbers(record: Draws, reach: Array | float) -> Draws | None:
    """The finite draws as integers, if each is one but for its `reach`, and that is small."""
    if record.dtype.kind in "biu" and np.max(reach, initial=0.0) < _WHOLE_REACH:
        return record if record.dtype == np.uint64 else record.astype(np.int64)
    finite = np.isfinite(x := record.astype(float, copy=False))
    x, reach = x[finite], np.broadcast_to(reach, finite.shape)[finite]
    if np.any(np.abs(x - (k := np.rint(x))) > reach) or np.any(
        reach + DOUBLE.blur(x) >= _WHOLE_REACH
    ):
        return None
    return np.asarray(k.astype(np.int64))


def _dust(distinct: Array, copies: Draws) -> float:
    common = distinct[(copies > 1) & np.isfinite(distinct)]
    if common.size < 3 or 2 * copies[copies > 1].sum() < copies.sum():
        return 0.0
    gaps = np.diff(common)
    return float(gaps[gaps < _DUST * (common[-1] - common[0])].max(initial=0.0))
