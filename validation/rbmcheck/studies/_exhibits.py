"""What a study found, as tables and figures."""

import pandas as pd

from rbmcheck.render._exhibits import Figure, Table, fixed, matching, significant
from rbmcheck.studies._plots import Measured, draw_bias, draw_error

SIZE = (6.5, 4.4)

# Result files keep these names for good. Readers see `_HEADINGS`.
_STORED = {
    "steps_per_path": "steps a path",
    "bias_se": "bias s.e.",
    "standard_error": "s.e.",
    "rmse": "RMSE",
    "rmse_low": "RMSE low",
    "rmse_high": "RMSE high",
    "change_se": "change s.e.",
    "seconds_per_path": "seconds a path",
}
_HEADINGS = {
    "steps": "total steps",
    "steps a path": "steps per path",
    "seconds a path": "seconds per path",
    "below noise": "bias lost in noise",
}
_LEVEL_HEADINGS = {"steps": "fine steps", "coarse": "coarse steps", "paths": "paths in a bundle"}
_BASES = {
    "measured": "the change of lead lies among the steps that were run",
    "extrapolated": "the scheme's bias was continued by its fitted order",
    "upper bound": "the scheme still wins at the finest accuracy that the run resolves",
    "never cheaper": "the scheme wins at no accuracy",
    "tie": "neither method is clearly cheaper at any accuracy",
    "more accurate": "the first method is biased, and the scheme wins for the finest answers",
    "diverged": "the scheme diverged at every number of steps",
    "far off": "the scheme's bias is over half of the quantity at every number of steps",
    "not measured": "one of the two has no usable measurement",
    "another limit": "the two methods disagree on the true value",
}
_FORMATS = {
    "bias": matching("bias s.e."),
    "change": matching("change s.e."),
    **dict.fromkeys(
        ["bias s.e.", "change s.e.", "s.e.", "seconds", "seconds a path"], significant(2)
    ),
    **dict.fromkeys(["RMSE", "RMSE low", "RMSE high"], significant(3)),
    **{f"{fit}{end}": fixed(3) for fit in ("slope", "order") for end in ("", " low", " high")},
}


def exhibits_of(found: Measured) -> list[Table | Figure]:
    quantity, exhibits = found.quantity, list[Table | Figure]()
    origin = "the true value" if found.known else "the method's own limit for small steps"
    changes = "" if found.known else " The change is the mean less that at twice the steps."
    settled = (
        "An order's interval covers the noise, not the distance from the limit, and it is settled "
        "if that distance appears to be within a fifth of it."
        if found.known
        else "An order is extrapolated from the steps that were run, and is settled if they put "
        "it at a multiple of 1/2, to ±0.15. Finer steps could still show a lower one."
    )
    if len(found.table):
        exhibits.append(
            Figure(
                "error-against-budget",
                f"Error of {quantity} against processor time",
                "Lower is better. Each scheme has its best split of the budget between steps and "
                "paths. Points are measured; dotted lines continue them from the fitted bias. "
                "Slopes are fitted against the total number of steps.",
                lambda figure: draw_error(figure.subplots(), found),
                SIZE,
            )
        )
    if any(method.steps and found.ladders[method.name] for method in found.methods):
        caption = (
            f"The bias is measured against {origin}. "
            "The order is the power of the step at which the bias falls to its limit for small "
            f"steps. {settled} A bias within three standard errors of zero is lost in the noise, "
            "and is shown by its 95% upper bound."
        )
        exhibits.append(
            Figure(
                "bias",
                f"Bias of {quantity} against steps",
                caption,
                lambda figure: draw_bias(figure.subplots(), found),
                SIZE,
            )
        )
    exhibits += [
        _table(
            "budgets",
            f"Least error of {quantity} for each budget, with its best split into paths and steps",
            "A budget is a total number of steps; a method without steps counts one for each draw. "
            f"A bias is measured against {origin}, and is lost in the noise if within three "
            "standard errors (s.e.) of zero. Low and high bound a 95% interval.",
            found.table,
        ),
        _table(
            "ladder",
            f"Bias of {quantity} at each number of steps",
            f"The bias is the mean of the paths less {origin}, and is lost in the noise if "
            "within three standard errors (s.e.) of zero. The variance is that of one path. A "
            "method diverged if a path gave inf or NaN. A dash marks what was not measured."
            f"{changes}",
            found.ladder,
        ),
        _table(
            "slopes",
            f"Fitted slope of the RMSE of {quantity}, and order of the bias",
            "The slope of RMSE against steps, and the order of the bias in the step, with 95% "
            "intervals. Order p leads to a slope of −p/(2p + 1), and no bias to −1/2. These "
            f"are limits for small steps. {settled}",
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
            "Each is paired with a coarse one on the same Brownian path, if it has coarse steps."
        )
        title = f"Levels of a multilevel draw of {quantity}"
        exhibits.append(Table("levels", title, caption, levels, headings=_LEVEL_HEADINGS))
    if len(found.methods) > 1:
        title = f"The accuracy of {quantity} at which {found.methods[0].name} is the cheaper method"
        bases = (f"Basis “{key}”: {_BASES[key]}." for key in found.crossovers["basis"].unique())
        caption = " ".join([found.race or found.answer, *bases])
        exhibits.append(_table("timed-answer", title, caption, found.crossovers))
    return exhibits


def _table(name: str, title: str, caption: str, frame: pd.DataFrame) -> Table:
    shown = frame.rename(columns=lambda column: _STORED.get(column, column.replace("_", " ")))
    return Table(name, title, caption, shown, _FORMATS, headings=_HEADINGS)
