"""The close-up: a finer look at the coefficients, where one call's paths will go.

The survey samples them in proportion to |x|, so a bump of width 1 at x = 1000 can fall between its
points, though it decides an exit from (999, 1001). A *tile* is an interval from j 2^k to
(j + 1) 2^k, with evenly spaced *probes*. A call has tiles of every size from that of its first
moves to that of its whole range, around its starts. Cells must agree with the coefficients at every
probe. Where one does not, the probe becomes a mark, and a cell's end is a point that none can miss.

Tiles depend on the call's arguments alone. Choosing them by where paths went would bias the draws.

At distance d from a start, probes are d / 500 apart, down to sigma √t / 1,000 for the first time.
They reach about 64 (sigma √t + |mu| t) for the last time, and 1e7 sigma √t at most, with sigma and
mu taken at the start. Over 32 scattered starts share a coarser grid.
"""

import math
from typing import TypeAlias

import numpy as np

from rbmcore._diffusion import _series
from rbmcore._diffusion._cells import Cells, cells_where
from rbmcore._diffusion._equation import Equation
from rbmcore._diffusion._series import ROUGHNESS
from rbmcore._diffusion._survey import Survey, find_floors
from rbmcore._functions._chebyshev import evaluate
from rbmcore._runtime._arguments import Floats, Mask

Tiles: TypeAlias = frozenset[tuple[int, int]]  # of k and j

_PROBES = 1024  # on a tile
_FEWEST_PROBES = 4  # a cell that spans no more has nodes that are closer together than they are
_REACH = 64.0  # how many times farther than the coefficients at a start suggest a path may go
_MOST_SIZES = 24
_MOST_TILES = 32  # of one size: scattered starts share larger tiles
_FINEST = 2.0**-26  # relative to x, so that a cut at a probe leaves cells their digits
_EXIT_TILES = 8  # across an interval, at the least


def moves(
    equation: Equation, ends: tuple[float, float], barriers: tuple[float, float], times: Floats
) -> tuple[float, float]:
    """The lengths in x of the first move that matters, and of a whole path, from these starts."""
    if not times.size or times[-1] == 0.0:
        return 0.0, 0.0
    lower, upper = barriers
    one_sided = min(ends[1] - lower, upper - ends[0])
    length = upper - lower if math.isfinite(upper - lower) else one_sided
    if times[-1] == math.inf:
        return length / 256.0, length
    x, first, last = np.array(ends), float(times[times > 0.0][0]), float(times[-1])
    sigma, mu = equation.volatility(x), np.abs(equation.mu.unchecked(x))
    whole = float(sigma.max()) * math.sqrt(last) + float(mu.max()) * last
    return min(float(sigma.min()) * math.sqrt(first), length / 256.0), min(whole, upper - lower)


def tiles_for(
    starts: Floats,
    ends: tuple[float, float],
    barriers: tuple[float, float],
    near: float,
    whole: float,
) -> Tiles:
    """The tiles for paths with these `moves`, from `starts` that lie between `ends`."""
    lower, upper = barriers
    far = min(_REACH * whole, (upper - lower) / _EXIT_TILES)
    tiles: set[tuple[int, int]] = set()
    if not far:
        return frozenset()
    if math.isfinite(upper - lower):
        k = math.frexp(max((upper - lower) / _EXIT_TILES, _FINEST * max(-lower, upper)))[1] - 1
        tiles = {(k, j) for j in range(math.floor(lower / 2.0**k), math.ceil(upper / 2.0**k))}
    near = max(near, _FINEST * max(-ends[0], ends[1]), 1e-100)
    smallest, largest = (math.frexp(min(1e100, size))[1] - 1 for size in (near, far))
    homes = np.unique(np.floor(starts.clip(*ends) / 2.0**smallest)).astype(np.int64)
    for k in range(smallest, min(largest, smallest + _MOST_SIZES) + 1):
        if homes.size <= _MOST_TILES:
            tiles.update((k, j + side) for j in homes.tolist() for side in (-1, 0, 1))
        homes = np.unique(homes >> 1) if homes.size > 1 else homes >> 1
    return frozenset((k, j) for k, j in tiles if lower < (j + 1) * 2.0**k and j * 2.0**k < upper)


def amended(equation: Equation, survey: Survey, known: Cells, tiles: Tiles) -> Survey | None:
    """The survey with a mark in each cell that misses something at a probe; None if none does.

    `known` are consecutive cells that need not be built again.
    """
    sizes, places = np.array(sorted(tiles)).T
    spacing = np.repeat(2.0**sizes / _PROBES, _PROBES)
    probes = (_PROBES * places[:, None] + np.arange(_PROBES)).ravel() * spacing

    def owners(cells: Cells) -> tuple[Cells, Floats]:
        """For each probe that lies in one of these and is close enough: which, and the probe."""
        order = np.argsort(cells["low"])
        index = order[np.maximum(np.searchsorted(cells["low"][order], probes) - 1, 0)]
        low, high = cells["low"][index], cells["high"][index]
        inside = (low < probes) & (probes < high) & (high - low > _FEWEST_PROBES * spacing)
        return index[inside], probes[inside]

    def wanted(pending: Cells) -> Mask:
        new = (pending["low"] < known["low"][0]) | (pending["high"] > known["high"][-1])
        if not new.any():
            return np.asarray(new)
        return np.asarray(new & np.isin(np.arange(pending.size), owners(pending)[0]))

    cells = np.append(known, cells_where(equation, survey, wanted))
    owner, x = owners(cells)
    used, owner = np.unique(owner, return_inverse=True)
    low, high = cells["low"][used], cells["high"][used]
    across, nodes = 2.0 * (x - low[owner]) / (high - low)[owner] - 1.0, _series.points(low, high)
    found = []
    for function, floor in ((equation.tilt, cells["scale"][used]), (equation.volatility, 0.0)):
        values = function(nodes)
        fit = _series.fit(values, low, high, np.maximum(np.abs(values).max(axis=1), floor))
        miss = np.abs(evaluate(fit.series[owner], across) - function(x))
        bad = np.flatnonzero(~(miss <= (4.0 * ROUGHNESS * fit.scale + 100.0 * fit.allowed)[owner]))
        bad = bad[np.lexsort([x[bad], -np.nan_to_num(miss[bad], nan=np.inf)])]
        found.append(x[bad[np.unique(owner[bad], return_index=True)[1]]])
    if not found[0].size + found[1].size:
        return None
    return survey._replace(
        floors=np.fmax(survey.floors, find_floors(equation, survey.knots, found[0])),
        drift_marks=np.union1d(survey.drift_marks, found[0]),
        volatility_marks=np.union1d(survey.volatility_marks, found[1]),
    )
