"""Meshes in one dimension, from the spacing that is wanted at some points."""

import numpy as np
from scipy import special

from rbmcheck.laws._arguments import Array

_FINEST = 1e-13  # relative to a point's size: any finer and its neighbours round to it
_MOST_CELLS = 100_000


def spread(points: Array, spacing: Array, growth: float, parts: int = 1) -> Array:
    """A mesh from the first point to the last, with `parts` intervals to each cell.

    No cell is much wider than `spacing`, nor wider than its neighbour by more than `growth`.
    """
    ramp = growth * points
    least = _FINEST * np.abs(points) + np.finfo(float).tiny
    rising = np.minimum.accumulate(spacing - ramp) + ramp
    falling = np.minimum.accumulate((spacing + ramp)[::-1])[::-1] - ramp
    width = np.maximum(np.minimum(rising, falling), least)
    # The spacing is linear between points, so the cells there are geometric.
    counts = np.diff(points) / (width[:-1] * special.exprel(np.diff(np.log(width))))
    passed = np.append(0.0, np.cumsum(counts))
    if not passed[-1] < _MOST_CELLS:
        raise ValueError(
            f"the solver's mesh must have under {_MOST_CELLS} cells, not {passed[-1]:.3g}"
        )
    wanted = np.linspace(0, passed[-1], int(np.ceil(passed[-1] * (1 - 1e-9))) * parts + 1)[:-1]
    piece = np.searchsorted(passed, wanted, "right") - 1
    into, slope = wanted - passed[piece], (np.diff(width) / np.diff(points))[piece]
    return np.append(points[piece] + width[piece] * into * special.exprel(slope * into), points[-1])


def subdivide(edges: Array, parts: int) -> Array:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(parts) / parts)
    return np.append(inner, edges[-1])
