"""What a sweep returns."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rbmcheck._sweep._axes import values_at
from rbmcheck._sweep._map import Map
from rbmcheck._sweep._words import Findings, headline, message
from rbmcheck.render._exhibits import Figure as Exhibit
from rbmcheck.render._exhibits import Section, Table, p_value
from rbmcheck.render._style import drawn_on, styled
from rbmcheck.render._verdict import Verdict
from rbmcheck.stats._findings import from_log

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


class SweepResult(Verdict):
    """What `sweep` found. It is true if the sweep passed.

    Attributes:
        passed: Whether some point passed, and at none did the sampler fail or raise an error.
        message: The verdict, where each failure begins, what could not be judged, and a line
            that repeats the worst point.
        seed: Given as `rng`, it repeats the sweep.
        false_alarm: The most chance that a true sampler had of failing.
    """

    def __init__(self, _found: Findings) -> None:
        self._found, self.passed, self.message = _found, _found.passed, message(_found)
        self.seed, self.false_alarm = _found.seed, _found.false_alarm

    @property
    def conclusive(self) -> bool:
        """False for a pass that left some point unjudged."""
        return not (self.passed and self._found.having(None))

    @property
    def table(self) -> DataFrame:
        """One row a point, in the order tried, with a column for each parameter.

        `passed` is missing (`pandas.NA`) where the sampler could not be judged, and `outcome` and
        `detail` say why. `p_value`, `detectable` and `seed` are those of the point's check, and
        `narrowing` marks the points that a failure led to. A column whose name a parameter has
        taken gets a trailing underscore.
        """
        import pandas as pd

        found = self._found
        verdicts = [trial.verdict for trial in found.trials]
        table = pd.DataFrame([values_at(found.axes, trial.point) for trial in found.trials])
        columns = {
            "passed": pd.array([each.outcome.passed for each in verdicts], dtype="boolean"),
            "outcome": [each.outcome.value for each in verdicts],
            "p_value": [math.nan if math.isnan(v.log_p) else from_log(v.log_p) for v in verdicts],
            "detectable": [each.detectable for each in verdicts],
            "seed": [trial.seed for trial in found.trials],
            "narrowing": [index >= found.surveyed for index in range(len(verdicts))],
            "detail": [each.detail for each in verdicts],
        }
        for name, column in columns.items():
            while name in table:
                name += "_"
            table[name] = column
        return table

    def plot(self, ax: Axes | None = None) -> Figure:
        """The map of outcomes, for each pair of parameters, or in `ax` for the first pair.

        With one parameter, or more than four, it shows the evidence against each one.
        """
        chart = Map(self._found)
        return styled(chart.draw, chart.size) if ax is None else drawn_on(ax, chart.draw_on)

    def section(self) -> Section:
        """The map and the table, for `rbmcheck.render.write_report`."""
        chart, caption = Map(self._found), headline(self._found)
        exhibits: list[Table | Exhibit] = [
            Exhibit("map", "The points tried", caption, chart.draw, chart.size),
            Table("points", "The points tried", caption, self.table, {"p_value": p_value()}),
        ]
        return Section("sweep", "A sweep of parameters", self.message, exhibits, self.passed)
