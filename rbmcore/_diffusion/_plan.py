"""Plans: for each cell, the paper's localising interval, and the bounds that hold on it.

A step from a cell proposes Brownian motion with that cell's mean drift c, until it has moved by a
*radius* (the paper's L) or lasted for a *horizon*. So what must be bounded is B = A - c y and
phi - c² / 2, over the *window*: all cells within the radius of any point of this one. Any radius
gives exact draws. The one chosen has the least estimated work for each unit of time.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmcore._diffusion._cells import Cells
from rbmcore._runtime._compile import entry, inlined, kernel

PLAN = np.dtype(
    [
        ("radius", "f8"),  # 0 if the table does not reach far enough to say
        ("horizon", "f8"),  # how long a step lasts, if it neither exits nor is the last
        ("peak", "f8"),  # a bound on B, measured from the cell's lower end
        ("least", "f8"),  # a lower bound on phi - c² / 2
        ("rate", "f8"),  # the upper bound, less the lower
        ("lacking", "i8"),  # with no radius, the side on which the table ends too soon
    ],
    align=True,
)
Plans: TypeAlias = NDArray[Any]

ROUNDING = 1e-9  # by which the logarithm of a weight may pass its bound
WIDEST_WINDOW = 256  # cells
OVERTIME = 1.5  # horizons that a last step may take, to spare a short one after it
_STEP_COST, _EXIT_COST = 0.5, 2.0  # against one bridge of an attempt
_PATIENCE = 0.8  # the logarithm of the most attempts that a negative potential may cost
_HOPELESS = 3.0  # stop widening once a step costs this many times the best found


def make_plans(cells: Cells, closed: tuple[bool, bool], walled: tuple[bool, bool]) -> Plans:
    """A plan for each cell. Past an end that is not `closed`, more cells could be added.

    No step crosses an end that is `walled`, so it does not limit the radius.
    """
    plans = np.zeros(cells.size, PLAN)
    _fill(cells, plans, closed, walled)
    return plans


@inlined
def potential_shift(mean: float, drift: float) -> float:
    """What turns phi - mean² / 2 into phi - drift² / 2."""
    return 0.5 * (mean - drift) * (mean + drift)


@inlined
def longest_step(radius: float, drift: float) -> float:
    """A time by which a proposal has usually left `radius`. Longer bridges need longer series."""
    return radius / max(0.5 / radius, abs(drift))


@kernel
def _cost(
    radius: float, drift: float, peak: float, least: float, rate: float
) -> tuple[float, float]:
    """Rough work for each unit of time, and the horizon that it assumes."""
    # The paper lets a step run to the final time T, and pays exp(-least T) attempts for it.
    horizon = min(longest_step(radius, drift), -_PATIENCE / least if least < 0.0 else math.inf)
    push = max(abs(drift) * radius, 1e-8)
    mean_exit = radius * (radius * math.tanh(push) / push)
    duration = horizon / math.sqrt(1.0 + 0.7 * (horizon / mean_exit) ** 2)
    # A negative potential ends some attempts early, at a Poisson point. The rest run to the end.
    kills = max(-least * duration, 1e-8)
    finishes = math.exp(peak + max(-least, 0.0) * (horizon - duration))
    bridges = 1.0 + rate * duration * (math.expm1(kills) / kills)
    work = _STEP_COST + finishes * (bridges + _EXIT_COST * (duration / mean_exit) ** 2)
    return work / duration, horizon


@entry
def _fill(cells: Cells, plans: Plans, closed: tuple[bool, bool], walled: tuple[bool, bool]) -> None:
    # The cell at an open end may yet be bent to meet its next neighbour, so no plan relies on it.
    first, last = 0 if closed[0] else 1, cells.size - (1 if closed[1] else 2)
    for home in range(cells.size):
        plan, drift = plans[home], cells[home].mean
        least, most, peak = cells[home].least, cells[home].most, cells[home].bulge
        lowest = highest = home
        below = above = level_below = level_above = 0.0
        best, span = math.inf, cells[home].width
        # Widen the window by one cell at a time, on the side where it is shorter.
        while highest - lowest < WIDEST_WINDOW and min(below, above) < math.inf:
            side = -1 if below <= above else 1
            index = lowest - 1 if side < 0 else highest + 1
            if index >= first if side < 0 else index <= last:
                cell = cells[index]
                rise, span = side * (cell.mean - drift) * cell.width, span + cell.width
                if side < 0:
                    peak = max(peak, level_below + max(rise, 0.0) + cell.bulge)
                    lowest, below, level_below = index, below + cell.width, level_below + rise
                else:
                    peak = max(peak, level_above + max(rise, 0.0) + cell.bulge)
                    highest, above, level_above = index, above + cell.width, level_above + rise
                shift = potential_shift(cell.mean, drift)
                least, most = min(least, cell.least + shift), max(most, cell.most + shift)
            elif walled[int(side > 0)]:
                below, above = (math.inf, above) if side < 0 else (below, math.inf)
            else:
                plan.lacking = side
                if not closed[int(side > 0)]:
                    plan.radius = 0.0
                break
            radius = min(below, above, span)
            if radius > 0.0:
                cost, horizon = _cost(radius, drift, peak, least, most - least)
                if cost < best or plan.radius == 0.0:
                    best, plan.radius, plan.horizon = cost, radius, horizon
                    plan.peak, plan.least, plan.rate = peak, least, most - least
                elif cost > _HOPELESS * best:
                    break
