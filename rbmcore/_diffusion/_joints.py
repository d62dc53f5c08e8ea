"""Keeps alpha continuous at each joint, the point where two cells meet.

Each cell finds sigma' by differentiating a series of its own, so neighbours disagree a little. The
weight of a path would then lack a term in its local time at the joint. A gap that the two series'
errors explain is closed, by bending alpha in the less certain cell. A wider one is a corner.
"""

import numpy as np
from numpy.polynomial import polynomial

from rbmcore._diffusion._cells import Cells, with_drift
from rbmcore._diffusion._series import NODES, ROUGHNESS, TERMS, TO_SERIES, transform
from rbmcore._runtime._arguments import Floats, Mask

_AT_NODES = polynomial.polyvander(NODES, TERMS - 1).astype(float)
# The series of (3s² + 2s - 1) / 4, which runs from 0 to 1 and has no area, and of its mirror image.
_BENDS = np.array([[1.0, 4.0, 3.0], [1.0, -4.0, 3.0]]).T / 8.0


def gaps(cells: Cells) -> Floats:
    """The jump of alpha at each joint, or 0 where it is within rounding."""
    ends = transform(_AT_NODES[[0, -1]], cells["wave"]) + cells["mean"][:, None]
    jumps, scale = ends[1:, 0] - ends[:-1, 1], cells["scale"]
    return np.where(np.abs(jumps) <= ROUGHNESS * np.maximum(scale[1:], scale[:-1]), 0.0, jumps)


def torn(cells: Cells) -> Mask:
    """Whether the gap at each joint is too wide to be an error of the series."""
    return np.asarray(~(np.abs(gaps(cells)) <= cells["doubt"][1:] + cells["doubt"][:-1]))


def joined(cells: Cells) -> Cells:
    """The cells with their gaps closed. A changes only inside those that are bent."""
    jumps, earlier = gaps(cells), cells["doubt"][:-1] >= cells["doubt"][1:]
    shifts = np.column_stack([np.append(jumps * earlier, 0.0), np.append(0.0, -jumps * ~earlier)])
    bent = shifts.any(axis=1)
    if not bent.any():
        return cells
    alpha = transform(TO_SERIES, transform(_AT_NODES, cells["wave"][bent]))
    alpha[:, :3] += transform(_BENDS, shifts[bent])
    alpha[:, 0] += cells["mean"][bent]
    cells = cells.copy()
    cells[bent] = with_drift(cells[bent], alpha)
    return cells
