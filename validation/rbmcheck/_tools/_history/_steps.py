"""Find where a benchmark's level changed, and tell that from noise."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from rbmcheck._tools._history._results import SERIES

_COLUMNS = [*SERIES, "previous", "commit", "date", "before", "after", "ratio", "unit", "redefined"]
# With fewer results than this, real steps may be most of the differences.
_SHORT = 10


def step_changes(results: pd.DataFrame, *, threshold: float = 0.1) -> pd.DataFrame:
    """The commits at which a benchmark moved to a new level.

    Each machine and environment is judged alone. A step must stand out from the noise of its
    series, and a lone outlier between two results is ignored.

    Args:
        results: What `history` returned, or some of its rows.
        threshold: The least relative change to report.

    Returns:
        One row for each step, oldest first. The change lies after the commit `previous`, and at or
        before `commit`. `before` and `after` are the median values on each side, and `ratio` is
        `after / before`. `redefined` says that the benchmark's own code changed there too.
    """
    if not 0 < threshold < math.inf:
        raise ValueError(f"threshold must be positive and finite, not {threshold!r}")
    least, rows = math.log1p(threshold), []
    measured = results[results["status"] == "ok"].sort_values("date", kind="stable")
    for _, series in measured.groupby(SERIES):
        values = series["value"].to_numpy()
        levels = np.log(values) if values.min() > 0 else values / (np.abs(values).max() or 1.0)
        for left, right in pairwise(pairwise(_edges(levels, least))):
            if abs(np.median(levels[slice(*right)]) - np.median(levels[slice(*left)])) < least:
                continue
            before, after = (float(np.median(values[slice(*side)])) for side in (left, right))
            old, new = series.iloc[right[0] - 1], series.iloc[right[0]]
            rows.append(
                dict(new)
                | {"previous": old["commit"], "before": before, "after": after}
                | {"ratio": after / before if before else math.copysign(math.inf, after)}
                | {"redefined": old["version"] != new["version"]}
            )
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values(["date", *SERIES], ignore_index=True)


def _noise(levels: NDArray[np.float64]) -> float:
    """A standard deviation, from a quantile of successive differences, which steps barely move."""
    if len(levels) < 4:
        return 0.0
    share = 0.25 if len(levels) < _SHORT else 0.5
    return float(np.quantile(np.abs(np.diff(levels)), share) / (2**0.5 * ndtri(0.5 + share / 2)))


def _edges(levels: NDArray[np.float64], least: float) -> list[int]:
    """The ends of the constant pieces that minimise squared error plus a penalty for each piece."""
    count = len(levels)
    # A step of `least` between two lone results saves least² / 2.
    penalty = max(least**2 / 2, 5 * (1 + math.log(count)) * _noise(levels) ** 2)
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
