"""What a study found, as tables and figures."""

import pandas as pd

from rbmcheck.render._exhibits import Figure, Table, fixed, matching, significant
from rbmcheck.studies._plots import Measured, draw_bias, draw_error

SIZE = (6.5, 4.4)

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


def exhibits_of(found: Measured) -> list[Table | Figure]:
    exhibits: list[Table | Figure] = [
        Figure(
            "error-against-budget",
            "Error against budget",
            "Lower is better. Each scheme has its best split of the budget between steps and "
            "paths. Points are measured, with 95% intervals; dotted lines continue them from "
            "the fitted bias. Slopes are fitted against steps.",
            lambda figure: draw_error(figure.subplots(), found),
            SIZE,
        )
    ]
    if any(method.steps for method in found.methods):
        caption = (
            "The slope of each line is the order of the bias in the step. An arrow marks a "
            "bias below the noise, and starts at its 95% upper bound."
        )
        exhibits.append(
            Figure(
                "bias",
                "Bias against steps",
                caption,
                lambda figure: draw_bias(figure.subplots(), found),
                (6.5, 3.8),
            )
        )
    exhibits += [
        _table(
            "budgets",
            "Best split of each budget",
            "A bias is measured against the true value, and is below the noise if within three "
            "standard errors of zero. Low and high bound a 95% interval. A method without "
            "steps counts one step a draw.",
            found.table,
        ),
        _table(
            "ladder",
            "Bias at each number of steps",
            "The measurements from which the splits are chosen. A step diverged if a path gave "
            "inf or NaN.",
            found.ladder,
        ),
        _table(
            "slopes",
            "Fitted slopes",
            "The slope of RMSE against steps, and the order of the bias in the step, with 95% "
            "intervals. Order p leads to a slope of −p/(2p + 1), and no bias to −1/2. These "
            "are limits for small steps: an interval covers the noise, not the distance from "
            "the limit. An order is settled if that distance appears to be within a fifth of it.",
            found.slopes,
        ),
    ]
    levels = [
        {"method": name, "finest steps": rung.steps, **level._asdict()}
        for name, ladder in found.ladders.items()
        for rung in ladder
        for level in rung.levels
    ]
    if levels:
        caption = (
            "What the other tables call one path of a multilevel method is this bundle of paths. "
            "Each is paired with a coarse one on the same Brownian path, unless coarse is 0."
        )
        exhibits.append(Table("levels", "Levels of a multilevel draw", caption, levels))
    if len(found.methods) > 1:
        title = f"At what accuracy is {found.methods[0].name} the cheaper one?"
        exhibits.append(_table("timed-answer", title, found.answer, found.crossovers))
    return exhibits


def _table(name: str, title: str, caption: str, frame: pd.DataFrame) -> Table:
    shown = frame.rename(columns=lambda column: _HEADINGS.get(column, column.replace("_", " ")))
    return Table(name, title, caption, shown, _FORMATS)
