"""What a study found, as tables, a figure and a section of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbmcheck._exhibits import Figure, Section, Table, fixed, matching, significant
from rbmcheck._style import styled
from rbmcheck.studies._analysis import Slope, best_splits, bias_order, error_slope
from rbmcheck.studies._crossover import biased_crossover, crossover, sentence
from rbmcheck.studies._method import Rung, step_cost
from rbmcheck.studies._plots import draw_bias, draw_error

if TYPE_CHECKING:
    import matplotlib.figure

    from rbmcheck.studies._study import Study

# An unbiased method strays this many standard errors less than once in a million runs.
_ALARM_ERRORS = 5.0
_SIZE = (6.5, 4.4)

_HEADINGS = {
    "steps_per_path": "steps a path",
    "bias_se": "bias s.e.",
    "standard_error": "s.e.",
    "rmse": "RMSE",
    "rmse_low": "RMSE low",
    "rmse_high": "RMSE high",
    "seconds_per_path": "seconds a path",
}
_FORMATS = {
    "bias": matching("bias s.e."),
    **dict.fromkeys(["bias s.e.", "s.e.", "seconds", "seconds a path"], significant(2)),
    **dict.fromkeys(["RMSE", "RMSE low", "RMSE high"], significant(3)),
    **{f"{fit}{end}": fixed(3) for fit in ("slope", "order") for end in ("", " low", " high")},
}


class StudyResult:
    """What `Study.run` found. Intervals are 95%, and seconds are processor time over all threads.

    Attributes:
        study: The study.
        seed: The seed that repeats it.
        table: A row for each method and budget: its cost in `steps` and `seconds`, the best split
            into `paths` and `steps_per_path`, `bias`, `bias_se`, `below_noise`, `standard_error`,
            `rmse`, `rmse_low` and `rmse_high`. A method without steps counts one step a draw.
        ladder: A row for each method and number of steps tried, with the bias measured there.
        slopes: A row for each method: the `slope` of RMSE against steps and the `order` of the bias
            in the step, each with `_low` and `_high`. NaN where there is too little to fit.
        crossovers: A row for each method but the first: the `rmse` below which the first is
            cheaper, the `seconds` that it takes there, and the `basis` of that figure.
        answer: The same in words.
    """

    def __init__(
        self, study: Study, seed: int, work: float, ladders: Mapping[str, Sequence[Rung]]
    ) -> None:
        self.study, self.seed, self._ladders = study, seed, ladders
        splits, rungs, slopes = [], [], []
        for method in study.methods:
            name, ladder = {"method": method.name}, ladders[method.name]
            steps = work / step_cost(method)
            splits += [name | row for row in best_splits(ladder, steps)]
            rungs += [name | _ladder_row(rung) for rung in ladder]
            slope = error_slope(ladder, steps, np.random.default_rng(seed))
            order = bias_order(ladder, method.floor)
            slopes.append(name | _interval("slope", slope) | _interval("order", order))
        self.table, self.ladder, self.slopes = map(pd.DataFrame, (splits, rungs, slopes))

        first, *rivals = study.methods
        exact = ladders[first.name][-1]
        strays = abs(exact.bias) > _ALARM_ERRORS * exact.bias_se
        claims_exactness = first.steps is None and not first.floor
        if claims_exactness and not strays:
            found = [crossover(m.name, ladders[m.name], m.floor, exact) for m in rivals]
        else:
            found = [biased_crossover(m.name, ladders[m.name], ladders[first.name]) for m in rivals]
        columns = ["method", "rmse", "seconds", "basis"]
        self.crossovers = pd.DataFrame(map(asdict, found), columns=columns).astype(
            {"rmse": float, "seconds": float}
        )
        self.answer = " ".join(sentence(result, first.name) for result in found)
        if strays:
            finest = "" if first.steps is None else " at the finest step"
            self.answer += (
                f" Beware: {first.name} is not exact. Its measured bias{finest} is "
                f"{exact.bias:.2g}, with standard error {exact.bias_se:.2g}."
            )

    def __repr__(self) -> str:
        return f"<StudyResult of {self.study.name!r}, seed {self.seed}. {self.answer}>"

    def plot(self) -> matplotlib.figure.Figure:
        """RMSE against seconds, on log-log axes."""
        return styled(self._draw_error, _SIZE)

    def section(self) -> Section:
        """The figures and tables, for `rbmcheck.render.write_report`."""
        study = self.study
        exhibits: list[Table | Figure] = [
            Figure(
                "error-against-budget",
                "Error against budget",
                "Lower is better. Each scheme has its best split of the budget between steps and "
                "paths. Points are measured, with 95% intervals; dotted lines continue them from "
                "the fitted bias. Slopes are fitted against steps.",
                self._draw_error,
                _SIZE,
            )
        ]
        if any(method.steps for method in study.methods):
            caption = (
                "The slope of each line is the order of the bias in the step. An arrow marks a "
                "bias below the noise, and starts at its 95% upper bound."
            )
            exhibits.append(
                Figure("bias", "Bias against steps", caption, self._draw_bias, (6.5, 3.8))
            )
        exhibits += [
            _table(
                "budgets",
                "Best split of each budget",
                "A bias is measured against the true value, and is below the noise if within three "
                "standard errors of zero. Low and high bound a 95% interval. A method without "
                "steps counts one step a draw.",
                self.table,
            ),
            _table(
                "ladder",
                "Bias at each number of steps",
                "The measurements from which the splits are chosen.",
                self.ladder,
            ),
            _table(
                "slopes",
                "Fitted slopes",
                "The slope of RMSE against steps, and the order of the bias in the step, with 95% "
                "intervals. Order p leads to a slope of −p/(2p + 1), and no bias to −1/2. These "
                "are limits for small steps: an interval covers the noise, not the distance from "
                "the limit.",
                self.slopes,
            ),
        ]
        if len(study.methods) > 1:
            title = f"At what accuracy is {study.methods[0].name} the cheaper one?"
            exhibits.append(_table("timed-answer", title, self.answer, self.crossovers))
        truth = f"The quantity is {study.quantity}, and its true value is {study.true:.7g}."
        return Section(
            study.name, study.title or study.name, f"{study.text}\n\n{truth}".strip(), exhibits
        )

    def _draw_error(self, figure: matplotlib.figure.Figure) -> None:
        draw_error(figure.subplots(), self, self._ladders)

    def _draw_bias(self, figure: matplotlib.figure.Figure) -> None:
        draw_bias(figure.subplots(), self, self._ladders)


def _ladder_row(rung: Rung) -> dict[str, Any]:
    return {
        "steps_per_path": rung.steps,
        "paths": rung.paths,
        "bias": rung.bias,
        "bias_se": rung.bias_se,
        "below_noise": rung.below_noise,
        "variance": rung.variance,
        "seconds_per_path": rung.seconds,
    }


def _interval(name: str, slope: Slope | None) -> dict[str, Any]:
    value, margin = (slope.value, slope.margin) if slope else (np.nan, np.nan)
    return {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}


def _table(name: str, title: str, caption: str, frame: pd.DataFrame) -> Table:
    shown = frame.rename(columns=lambda column: _HEADINGS.get(column, column.replace("_", " ")))
    return Table(name, title, caption, shown, _FORMATS)
