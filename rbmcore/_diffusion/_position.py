"""Reading the cells: the Lamperti transform, its inverse, B = A - c y and the potential.

There is no global y, which would lose digits far from its origin. A *position* is the index of a
cell, and y measured from that cell's origin.
"""

import math
from typing import Any

from rbmcore._diffusion._cells import Cells
from rbmcore._diffusion._plan import ROUNDING, potential_shift
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, uniform

_SETTLED = 1e-9  # a step of Newton's method this small leaves only its square


@inlined
def _across(cell: Any, y: float) -> float:
    return 2.0 * (y - cell.start) / cell.width - 1.0  # type: ignore[no-any-return]


@inlined
def _horner(powers: Any, terms: int, s: float) -> float:
    total = 0.0
    for k in range(terms - 1, -1, -1):
        total = total * s + powers[k]
    return total


@inlined
def to_x(cells: Cells, index: int, y: float) -> float:
    """The inverse of the Lamperti transform."""
    cell = cells[index]
    return float(cell.origin + y * _horner(cell.stretch, cell.stretch_terms, _across(cell, y)))


@kernel
def from_x(cells: Cells, x: float) -> tuple[int, float]:
    """The position of `x`. The index is -1 or `cells.size` if it is off the table."""
    index, beyond = -1, cells.size
    while beyond - index > 1:
        middle = (index + beyond) // 2
        index, beyond = (middle, beyond) if cells[middle].low <= x else (index, middle)
    if index < 0 or x > cells[index].high:
        return (index if index < 0 else beyond), 0.0
    cell = cells[index]
    y = cell.width * ((x - cell.origin) / (cell.high - cell.low))
    low, high = cell.start, cell.start + cell.width
    while True:  # Newton's method, inside a bracket that shrinks at every turn
        s, ratio, slope = _across(cell, y), 0.0, 0.0
        for k in range(cell.stretch_terms - 1, -1, -1):
            ratio, slope = ratio * s + cell.stretch[k], slope * s + ratio
        step = ((x - cell.origin) - y * ratio) / (ratio + 2.0 * slope * y / cell.width)
        if not abs(step) > _SETTLED * abs(y):
            return index, y + step
        low, high = (y, high) if step > 0.0 else (low, y)
        y = y + step if low < y + step < high else 0.5 * (low + high)
        if not low < y < high:
            return index, y


@inlined
def settle(cells: Cells, index: int, y: float) -> tuple[int, float, float]:
    """Carry a y that has left its cell to the cell that holds it.

    Also gives the rise of B from the lower end of the first cell to that of the second.
    """
    drift, rise = cells[index].mean, 0.0
    while y > cells[index].start + cells[index].width and index + 1 < cells.size:
        cell = cells[index]
        rise += (cell.mean - drift) * cell.width
        index += 1
        y = y - (cell.start + cell.width) + cells[index].start
    while y < cells[index].start and index > 0:
        cell = cells[index - 1]
        rise -= (cell.mean - drift) * cell.width
        y = y - cells[index].start + (cell.start + cell.width)
        index -= 1
    return index, y, rise


@inlined
def climb(cell: Any, y: float, drift: float) -> float:
    """The rise of B = A - drift y from the cell's lower end."""
    area = _horner(cell.area, cell.terms + 1, _across(cell, y))
    return float((cell.mean - drift) * (y - cell.start) + area)


@inlined
def end_drift(cell: Any, side: float) -> float:
    """alpha at the cell's lower (-1) or upper (+1) end."""
    return float(cell.mean + _horner(cell.wave, cell.terms, side))


@inlined
def potential(cell: Any, y: float, drift: float) -> float:
    """phi - drift² / 2, with no cancellation however strong the drift."""
    s, wave, slope = _across(cell, y), 0.0, 0.0
    for k in range(cell.terms - 1, -1, -1):
        wave, slope = wave * s + cell.wave[k], slope * s + wave
    own = wave * (cell.mean + 0.5 * wave) + slope / cell.width
    return float(own + potential_shift(cell.mean, drift))


@inlined
def survives(stream: Stream, cell: Any, y: float, plan: Any, drift: float) -> float:
    """1 if a Poisson point at `y` falls above the potential, else 0; NaN past a bound."""
    height = potential(cell, y, drift) - plan.least
    if not max(-height, height - plan.rate) * plan.horizon <= ROUNDING:
        return math.nan
    return 0.0 if uniform(stream) * plan.rate < height else 1.0


@inlined
def distance(cells: Cells, start: tuple[int, float], end: tuple[int, float], most: float) -> float:
    """How far `end` lies above `start`, or `inf` if that is surely more than `most`."""
    if end[0] <= start[0]:
        return end[1] - start[1] if end[0] == start[0] else 0.0
    if start[0] < 0 or end[0] >= cells.size:
        return math.inf
    total = cells[start[0]].start + cells[start[0]].width - start[1]
    total += end[1] - cells[end[0]].start
    for index in range(start[0] + 1, end[0]):
        total += cells[index].width
        if total > most:
            return math.inf
    return float(total)
