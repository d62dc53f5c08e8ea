"""The cells that an equation has needed so far, and their growth."""

import functools
from typing import NamedTuple

import numpy as np

from rbmcore._diffusion._cells import Cells, Run, march
from rbmcore._diffusion._equation import Equation, place
from rbmcore._diffusion._feller import Edge
from rbmcore._diffusion._plan import WIDEST_WINDOW, Plans, make_plans
from rbmcore._diffusion._survey import Survey, survey

MAX_CELLS = 1 << 17


class Table(NamedTuple):
    """Consecutive cells from `low` to `high`. `faults` are those of `Run`, for each end."""

    cells: Cells
    plans: Plans
    low: float
    high: float
    faults: tuple[str | None, str | None]


class Atlas:
    """Hands out tables. A larger table holds a smaller one's cells and plans unchanged.

    So a run that falls off a table can be repeated on a larger one, from the same random numbers,
    and gives what it would have given on an endless one.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.latest: Table | None = None
        #: The last table ends and exit barriers between which no deep well was found.
        self.shallow: tuple[float, float, tuple[float, float]] | None = None

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.equation)

    def edge(self, side: int) -> Edge:
        """Feller's verdict on the lower (-1) or upper (+1) edge."""
        return self.survey.edges[side > 0]

    def covering(self, low: float, high: float) -> Table:
        """A table that holds `low` and `high`, which lie within the survey's knots."""
        table = self.latest
        if table is None or high < table.low or low > table.high or table.cells.size > MAX_CELLS:
            up = self._march(low, 1, WIDEST_WINDOW)
            down = self._march(up.cells["low"][0] if up.cells.size else low, -1, WIDEST_WINDOW)
            if not up.cells.size + down.cells.size:
                raise ValueError(up.fault or down.fault)
            table = self._keep(np.append(down.cells[::-1], up.cells), (down.fault, up.fault))
        while low < table.low or high > table.high:
            table = self.extended(table, -1 if low < table.low else 1)
        return table

    def extended(self, table: Table, side: int) -> Table:
        """The table with more cells on one side, or an error that says why it can have none."""
        end, fault = (table.low, table.high)[side > 0], table.faults[side > 0]
        if fault is not None:
            raise ValueError(
                fault
                or f"a path reached x = {end:.15g}, beyond which floats cannot follow the "
                f"coefficients; shorten t, or change the variable"
            )
        if table.cells.size > MAX_CELLS:
            raise ValueError(
                f"the paths range from {place(table.low)} to {place(table.high)} and beyond, which "
                f"takes more than {MAX_CELLS:,} cells: the drift there is too steep or too rough "
                f"for so small a volatility"
            )
        run = self._march(end, side, min(table.cells.size, MAX_CELLS + 1 - table.cells.size))
        if side < 0:
            return self._keep(np.append(run.cells[::-1], table.cells), (run.fault, table.faults[1]))
        return self._keep(np.append(table.cells, run.cells), (table.faults[0], run.fault))

    def _march(self, x: float, side: int, count: int) -> Run:
        return march(self.equation, self.survey, x, side, count)

    def _keep(self, cells: Cells, faults: tuple[str | None, str | None]) -> Table:
        plans = make_plans(cells, faults[0] is not None, faults[1] is not None)
        low, high = float(cells["low"][0]), float(cells["high"][-1])
        self.latest = table = Table(cells, plans, low, high, faults)
        return table
