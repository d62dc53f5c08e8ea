"""Find where a benchmark's level changed, and tell that from noise.

A series is cut into constant **pieces**, so as to minimise the squared error of its logarithms plus
a **penalty** for each piece. Parting m results from n others, at a distance d, saves
d² m n / (m + n), and so a step is found when that exceeds the penalty.
"""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from rbmcheck._tools._history._results import SERIES

_COLUMNS = [*SERIES, "previous", "commit", "date", "before", "after", "ratio", "unit", "redefined"]
# With fewer results than this, real steps may be most of the differences. So their noise is taken
# from the smallest of them, and is not believed beyond what a busy machine gives.
_SHORT, _BUSY = 10, 0.1
FEWEST_FOR_NOISE = 4


def step_changes(results: pd.DataFrame, *, threshold: float = 0.1) -> pd.DataFrame:
    """The commits at which a benchmark moved to a new level.

    Each machine and environment is judged alone. A step must stand out from the noise of its
    series, and a lone outlier between two results is ignored. So is a commit with no `position`.

    Args:
        results: What `history` returned, or some of its rows.
        threshold: The least relative change to report.

    Returns:
        One row for each step, oldest first. The change lies after the commit `previous`, and at or
        before `commit`. `before` and `after` are the median values on each side, and `ratio` is
        `after / before`. `redefined` says that the benchmark's own code changed there too.
    """
    least, rows = least_change(threshold), []
    for _, series in placed(results[results["status"] == "ok"]).groupby(SERIES):
        fit = Fit(series["value"].to_numpy(), least)
        for left, right in pairwise(fit.pieces):
            if abs(fit.rise(left, right)) < least:
                continue
            before, after = fit.value(left), fit.value(right)
            old, new = series.iloc[right.start - 1], series.iloc[right.start]
            rows.append(
                dict(new)
                | {"previous": old["commit"], "before": before, "after": after}
                | {"ratio": ratio(before, after), "redefined": old["version"] != new["version"]}
            )
    steps = pd.DataFrame(rows, columns=[*_COLUMNS, "position"])
    return steps.sort_values(["position", *SERIES], ignore_index=True)[_COLUMNS]


def least_change(threshold: float) -> float:
    if not 0 < threshold < math.inf:
        raise ValueError(f"threshold must be positive and finite, not {threshold!r}")
    return math.log1p(threshold)


def placed(results: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a position, in order. A table without that column goes by date."""
    if "position" not in results:
        results = results.assign(position=results["date"].rank(method="dense"))
    rows = results.dropna(subset="position").sort_values("position", kind="stable")
    rows.attrs = {}  # pandas would copy them for every row that is looked at
    return rows


def ratio(before: float, after: float) -> float:
    return after / before if before else math.copysign(math.inf, after)


class Fit:
    """The constant pieces of a series, in which a change of less than `least` does not count."""

    def __init__(self, values: NDArray[np.float64], least: float) -> None:
        self.values, self.least = values, least
        self.levels = np.log(values) if values.min() > 0 else values / (np.abs(values).max() or 1.0)
        noisy = 5 * (1 + math.log(len(values))) * _noise(self.levels) ** 2
        # A step of `least` between two lone results saves least² / 2.
        self.penalty = max(least**2 / 2, noisy)
        self.pieces = [slice(*ends) for ends in pairwise(_edges(self.levels, self.penalty))]

    def value(self, piece: slice) -> float:
        return float(np.median(self.values[piece]))

    def rise(self, left: slice, right: slice) -> float:
        return float(np.median(self.levels[right]) - np.median(self.levels[left]))

    def better_than_last(self) -> list[slice]:
        """The pieces from which the last would be a step up, if they were neighbours."""
        *earlier, last = self.pieces
        return [
            piece
            for piece in earlier
            if self.rise(piece, last)
            >= (self.least if piece.stop == last.start else self._least_step(piece, last))
        ]

    def noticeable(self, most: float) -> float:
        """The least share by which the newest result would have had to rise, or inf past `most`.

        It is found by trial, since that result also moves the estimate of the noise.
        """
        earlier = Fit(self.values[:-1], self.least)
        level = earlier.value(earlier.pieces[-1])
        scale = level if self.values.min() > 0 else np.abs(self.values).max() or 1.0
        share = 1.001 * math.expm1(self.least)  # clear of rounding
        while share <= most:
            if Fit(np.append(earlier.values, level + share * scale), self.least).better_than_last():
                return share
            share *= 1.2
        return math.inf

    def _least_step(self, *pieces: slice) -> float:
        shares = sum(1 / (piece.stop - piece.start) for piece in pieces)
        return max(self.least, math.sqrt(self.penalty * shares))


def _noise(levels: NDArray[np.float64]) -> float:
    """A standard deviation, from a quantile of successive differences, which steps barely move."""
    if len(levels) < FEWEST_FOR_NOISE:
        return 0.0
    share, most = (0.25, _BUSY) if len(levels) < _SHORT else (0.5, math.inf)
    spread = np.quantile(np.abs(np.diff(levels)), share) / (2**0.5 * ndtri(0.5 + share / 2))
    return min(float(spread), most)


def _edges(levels: NDArray[np.float64], penalty: float) -> list[int]:
    """The ends of the constant pieces that minimise squared error plus a penalty for each piece."""
    count = len(levels)
    smooth = levels.copy()
    smooth[1:-1] = np.median([levels[:-2], levels[1:-1], levels[2:]], axis=0)
    sums = np.concatenate([[0.0], np.cumsum(smooth - smooth.mean())])
    best, starts = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        costs = best[:end] - (sums[end] - sums[:end]) ** 2 / np.arange(end, 0, -1)
        starts[end] = costs.argmin()
        best[end] = costs[starts[end]] + penalty
    edges = [count]
    while edges[0]:
        edges.insert(0, int(starts[edges[0]]))
    return edges
