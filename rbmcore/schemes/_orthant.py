"""Euler's scheme in the orthant: a free step, then the Skorokhod map of that straight step."""

import numpy as np

from rbmcore._orthant._network import Network, rounding_bound
from rbmcore._orthant._process import starting_points
from rbmcore._orthant._steps import walk
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore.schemes._grid import Grid, euler_on

_MOST_STEPS = 10**15


@euler_on.register
def _euler(network: Network, grid: Grid) -> Floats:
    """X(t) has shape `(size, d)`. Its bias is of order 1 / √steps."""
    grid, dimension = grid.checked(_MOST_STEPS), len(network.drift)
    starts, highest = starting_points(grid.x0, grid.size, dimension)
    rounding_bound(network, np.array([grid.t]), highest)  # refuses a t out of range
    ends = allocate(grid.size, 1, dimension)
    walk(network, starts, grid.step, grid.steps, ends, grid.rng, grid.workers)
    return ends[:, 0]
