"""The part of the domain that has been tabulated so far, and its growth.

Localisation needs the coefficients only near the path, so cells are built on demand. A *table* is a
run of consecutive cells with their plans. An equation's *atlas* holds its survey and its latest
table, and extends that when a path nears an end. Where a fault stops it, the end is *closed*, and a
path that gets there ends the call with that fault as the error.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rbmcore._diffusion._cells import Cells, Run, march
from rbmcore._diffusion._close_up import Tiles, amended
from rbmcore._diffusion._corners import corner_at
from rbmcore._diffusion._equation import Equation, is_plain, place
from rbmcore._diffusion._feller import Edge
from rbmcore._diffusion._joints import joined, torn
from rbmcore._diffusion._plan import WIDEST_WINDOW, Plans, make_plans
from rbmcore._diffusion._survey import Survey, survey

MAX_CELLS = 1 << 17
_UNIT_RATIO = 16.0
_MOST_CLEAN = 1 << 12  # tiles remembered


class TooManyCellsError(ValueError):
    """A table would have more than `MAX_CELLS`."""


class Table(NamedTuple):
    """Consecutive cells from `low` to `high`. `faults` are those of `Run`, for each end.

    `fitted` holds the cells as they were before their joints were closed.
    """

    cells: Cells
    plans: Plans
    low: float
    high: float
    faults: tuple[str | None, str | None]
    fitted: Cells


class Atlas:
    """Hands out tables. A larger table holds a smaller one's cells and plans unchanged.

    So a run that falls off a table can be repeated on a larger one, from the same random numbers,
    and gives what it would have given on an endless one.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.plain = is_plain(equation.mu) and is_plain(equation.sigma)
        #: Tiles on which the cells miss nothing, and the last atlas that other tiles called for.
        self.clean: Tiles = frozenset()
        self.closer: tuple[Tiles, Atlas] | None = None
        self.latest: Table | None = None
        self.wider: dict[float, Atlas] = {}
        #: The last table ends and exit barriers between which no deep well was found.
        self.shallow: tuple[object, ...] | None = None

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.equation)

    def edge(self, side: int) -> Edge:
        """Feller's verdict on the lower (-1) or upper (+1) edge."""
        return self.survey.edges[side > 0]

    def for_moves(self, length: float) -> "Atlas":
        """The atlas for paths that move about `length`, over which a fainter corner matters."""
        if not length >= _UNIT_RATIO or is_plain(self.equation.sigma):
            return self
        unit = _UNIT_RATIO ** math.floor(math.log(min(length, 1e100), _UNIT_RATIO))
        if unit not in self.wider:
            self.wider[unit] = self._with(self.survey._replace(unit=unit))
        return self.wider[unit]

    def checked(self, tiles: Tiles, x: float) -> "Atlas":
        """This atlas, or one with more marks, whose cells miss nothing on tiles around `x`."""
        if tiles <= self.clean:
            return self
        if (closer := self.closer) and closer[0] == tiles:
            return closer[1]
        atlas, unchecked = self, tiles - self.clean
        # Each round turns probes into marks, so there is a last one.
        with np.errstate(all="ignore"):
            while marked := amended(
                self.equation, atlas.survey, atlas.covering(x, x).fitted, unchecked
            ):
                atlas, unchecked = self._with(marked), tiles
        if atlas is self:
            self.clean = tiles | self.clean if len(self.clean) < _MOST_CLEAN else tiles
        else:
            self.closer = tiles, atlas
        return atlas

    def covering(self, low: float, high: float) -> Table:
        """A table that holds `low` and `high`, which lie within the survey's knots."""
        table = self.latest
        if table is None or high < table.low or low > table.high or table.cells.size > MAX_CELLS:
            up = self._march(low, 1, WIDEST_WINDOW)
            down = self._march(up.cells["low"][0] if up.cells.size else low, -1, WIDEST_WINDOW)
            if not up.cells.size + down.cells.size:
                raise ValueError(up.fault or down.fault)
            table = self._keep(np.append(down.cells[::-1], up.cells), down.fault, up.fault, low)
        while low < table.low or high > table.high:
            table = self.extended(table, -1 if low < table.low else 1)
        return table

    def extended(self, table: Table, side: int) -> Table:
        """The table with more cells on one side, or an error that says why it can have none."""
        end, fault = (table.low, table.high)[side > 0], table.faults[side > 0]
        if fault is not None:
            raise ValueError(fault or self._out_of_reach(end, side))
        if table.cells.size > MAX_CELLS:
            raise TooManyCellsError(
                f"the paths range from {place(table.low)} to {place(table.high)} and beyond, which "
                f"takes more than {MAX_CELLS:,} cells: the drift there is too steep or too rough "
                f"for so small a volatility"
            )
        run = self._march(end, side, min(table.cells.size, MAX_CELLS + 1 - table.cells.size))
        cells, (below, above) = table.fitted, table.faults
        if side < 0:
            return self._keep(np.append(run.cells[::-1], cells), run.fault, above, table.low)
        return self._keep(np.append(cells, run.cells), below, run.fault, table.low)

    def _with(self, survey: Survey) -> "Atlas":
        atlas = Atlas(self.equation)
        atlas.survey = survey
        return atlas

    def _out_of_reach(self, end: float, side: int) -> str:
        message = f"a path is at or past x = {end:.15g}, beyond which floats cannot follow the "
        if self.survey.noisy[side > 0]:
            return message + (
                "coefficients: a formula loses its digits there to cancellation; rewrite it, as "
                "with -expm1(-x) for 1 - exp(-x)"
            )
        if self.edge(side).entrance:
            return message + (
                "coefficients, and the time spent there is too long to neglect; change the variable"
            )
        return message + "coefficients; shorten t, or change the variable"

    def _march(self, x: float, side: int, count: int) -> Run:
        return march(self.equation, self.survey, x, side, count)

    def _keep(self, fitted: Cells, below: str | None, above: str | None, home: float) -> Table:
        """The table of those cells that no corner parts from `home`."""
        corners = fitted["low"][1:][torn(fitted)]
        for x in corners[corners <= home][-1:]:
            fitted, below = fitted[fitted["low"] >= x], corner_at(x)
        for x in corners[corners > home][:1]:
            fitted, above = fitted[fitted["high"] <= x], corner_at(x)
        cells = joined(fitted)
        walls = self.equation.walls
        walled = walls[0] and below == "", walls[1] and above == ""
        plans = make_plans(cells, (below is not None, above is not None), walled)
        low, high = float(cells["low"][0]), float(cells["high"][-1])
        self.latest = table = Table(cells, plans, low, high, (below, above), fitted)
        return table
