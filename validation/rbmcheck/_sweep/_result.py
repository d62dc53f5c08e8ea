"""What a sweep returns."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rbmcheck._sweep._axes import values_at
from rbmcheck._sweep._map import draw_map
from rbmcheck._sweep._words import Findings, message
from rbmcheck.stats._findings import from_log

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class SweepResult:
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

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.message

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

    def plot(self) -> Figure:
        """The map of outcomes, for each pair of parameters.

        With one parameter, or more than four, it shows the evidence against each one.
        """
        return draw_map(self._found)
