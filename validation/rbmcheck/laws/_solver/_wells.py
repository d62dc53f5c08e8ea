"""A steady state may have a second well, behind a ridge that the surveys take for a tail.

If nothing depends on t, the density is exp(∫ 2 drift / variance) / variance. A quadrature of that
finds the ridges, and the odds of lying beyond each. A mesh that gives about the same odds holds
both wells, so its refinements measure the error that is left. Any other is refused. Where the
coefficients change with time their means stand in, and a well must be far lighter to be ignored.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._chain import mean_motion
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._mesh import NEGLIGIBLE, Mesh
from rbmcheck.laws._solver._region import SHALLOW, Region
from rbmcheck.laws._solver._spacing import subdivide
from rbmcheck.laws._solver._timeless import is_steady


class _Look(NamedTuple):
    parts: tuple[int, int]  # of a cell of the first survey: at a glance, and to be sure
    depth: float  # the least that counts as a well, as a logarithm of the density
    doubt: float  # the share of its depth by which a well's weight may be misjudged


_STEADY, _CHANGING = _Look((64, 512), 2.0, 0.01), _Look((4, 128), 8.0, 0.5)
_REFINEMENT = 4  # every solve goes at least this far
_AGREEMENT = 2.0  # of the logarithms of the odds
_BLOCK = 100_000  # points times steps that are held at once


def require_every_well(region: Region, mesh: Mesh, edges: Array, tolerance: float) -> None:
    """Refuse a mesh that leaves out a well of the steady state, or is far off in its weight."""
    look, chain = _CHANGING, mesh.chain(_REFINEMENT)
    if is_steady(region.equation, region.starts[0]):
        look, edges = _STEADY, edges[[0, -1]]
    nodes, masses = chain.nodes, chain.for_cycles(edges).balance(edges)
    for parts in look.parts:  # a coarse grid may take waves for wells
        grid = np.union1d(subdivide(region.wide_nodes([SHALLOW] * 2), parts), nodes)
        ridges = _ridges(region.equation, grid, edges, nodes[masses.argmax()], look, tolerance)
        for ridge, odds in ridges:
            with np.errstate(all="ignore"):
                found = np.log(masses[nodes > ridge].sum() / masses[nodes <= ridge].sum())
            if not abs(found - odds) < _AGREEMENT:
                break
        else:
            return
    raise ValueError(
        "a steady state must not have wells so far apart that the solver cannot weigh them, but "
        f"has one on each side of x = {ridge:.3g}. For the law within one well, put a floor or a "
        "ceiling there"
    )


def _ridges(
    equation: Equation, grid: Array, edges: Array, mode: float, look: _Look, tolerance: float
) -> Iterator[tuple[float, float]]:
    """Each ridge before a well that matters, and the logarithm of the odds of lying above it."""
    x, widths = (grid[1:] + grid[:-1]) / 2, np.diff(grid)
    blocks = np.array_split(x, 1 + x.size * edges.size // _BLOCK)
    drift, variance = np.hstack([mean_motion(equation, block, edges) for block in blocks])
    variance = np.maximum(variance, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        rises = (drift * widths / variance).clip(-1e100, 1e100)
    rises, start = rises[1:] + rises[:-1], min(int(np.searchsorted(x, mode)), x.size - 1)
    # Sums run outwards from the mode, or those in the tails would swamp all others.
    below, above = np.cumsum(-rises[:start][::-1]), np.cumsum(rises[start:])
    heights = np.concatenate([below[::-1], [0.0], above])
    weights = heights + np.log(widths) - np.log(variance)
    least = logsumexp(weights) + np.log(10 * NEGLIGIBLE * tolerance)
    for outwards in (np.arange(start, -1, -1), np.arange(start, x.size)):
        depths = heights[outwards] - np.minimum.accumulate(heights[outwards])
        ridges = np.maximum.accumulate(np.arange(depths.size) * (depths == 0))
        beyond = np.logaddexp.accumulate((weights[outwards] + look.doubt * depths)[::-1])[::-1]
        for at in outwards[np.unique(ridges[(depths > look.depth) & (beyond > least)])]:
            yield x[at], logsumexp(weights[at:]) - logsumexp(weights[: at + 1])
