"""Mousavi and Glynn's Table 2 and Figure 3: estimates of the steady-state mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from rbmcheck._problems.queue import HORIZON, STEADY, STOPPED
from rbmcheck.papers._mousavi_glynn_table_1 import timed_draws
from rbmcheck.render._exhibits import (
    Figure,
    Table,
    comparison,
    comparison_table,
    fixed,
    significant,
)
from rbmcheck.render._style import colour, marker

if TYPE_CHECKING:
    import matplotlib.figure

_SCHEME, _EXACT = "Lépingle", "exact"


@dataclass(frozen=True)
class _Printed:
    """A row of Table 2."""

    method: str
    trials: int
    mean: str
    error: float
    bias: str | None
    rmse: float
    seconds: int

    @property
    def steps(self) -> int | None:
        # The text has 5 in place of 50, but the table's own steps follow this rule.
        return round(HORIZON * 50 * self.trials**0.25) if self.method == _SCHEME else None


_TABLE_2 = (
    _Printed(_SCHEME, 10_000, "1.0519", 9.89e-3, "0.00568", 1.14e-2, 60),
    _Printed(_SCHEME, 20_000, "1.0505", 7.02e-3, "0.00428", 8.22e-3, 145),
    _Printed(_SCHEME, 40_000, "1.0490", 4.95e-3, "0.00282", 5.70e-3, 347),
    _Printed(_SCHEME, 50_000, "1.0493", 4.43e-3, "0.00309", 5.40e-3, 446),
    _Printed(_SCHEME, 100_000, "1.0484", 3.12e-3, "0.00224", 3.85e-3, 1081),
    _Printed(_SCHEME, 150_000, "1.0470", 2.56e-3, "0.000835", 2.69e-3, 1769),
    _Printed(_SCHEME, 200_000, "1.0470", 2.21e-3, "0.000858", 2.37e-3, 3290),
    _Printed(_EXACT, 10_000, "1.0477", 9.91e-3, None, 9.91e-3, 67),
    _Printed(_EXACT, 20_000, "1.0456", 7.00e-3, None, 7.00e-3, 131),
    _Printed(_EXACT, 40_000, "1.0485", 4.95e-3, None, 4.95e-3, 265),
    _Printed(_EXACT, 50_000, "1.0421", 4.43e-3, None, 4.43e-3, 341),
    _Printed(_EXACT, 100_000, "1.0453", 3.13e-3, None, 3.13e-3, 690),
    _Printed(_EXACT, 150_000, "1.0458", 2.56e-3, None, 2.56e-3, 1049),
    _Printed(_EXACT, 200_000, "1.0468", 2.21e-3, None, 2.21e-3, 1484),
)
# The paper says that it found each bias from so many draws of the scheme and of the exact method.
_BIAS_TRIALS = (800_000, 2_000_000)


def table_2_and_figure_3(quick: bool, rng: Generator) -> list[Table | Figure]:
    most_steps = 5e6 if quick else 3e8
    steady = STEADY.law()
    floor = STOPPED.law().mean() - steady.mean()
    bias_error = math.sqrt(steady.variance() * sum(1 / trials for trials in _BIAS_TRIALS))
    means, biases, costs = [], [], []
    runs = {row: timed_draws(row.trials, row.steps, most_steps, rng) for row in _TABLE_2}
    # The step is too fine to move the variance, so a method's rows are pooled for it.
    pooled = {
        method: np.concatenate([runs[row][0] for row in runs if row.method == method]).var(ddof=1)
        for method in (_SCHEME, _EXACT)
    }
    for row, (draws, seconds) in runs.items():
        steps, mean, variance = row.steps, float(draws.mean()), float(pooled[row.method])
        error, bias = math.sqrt(variance / draws.size), floor if steps else 0.0
        labels = {"method": row.method, "trials": row.trials}
        means.append(
            comparison(
                labels | {"step": steps and HORIZON / steps, "our trials": draws.size},
                published=row.mean,
                published_error=row.error,
                ours=mean,
                error=error,
                true=steady.mean() + bias,
            )
        )
        if row.bias:
            biases.append(
                comparison(
                    {"trials": row.trials},
                    published=row.bias,
                    published_error=bias_error,
                    ours=mean - steady.mean(),
                    error=error,
                    true=bias,
                    reason="The printed bias is the row's own mean less 1.0462, the paper's "
                    "estimate of the true value. So it carries the row's whole standard error, "
                    "and that of the estimate.",
                )
            )
        costs.append(
            labels
            | {
                "published RMSE": row.rmse,
                "our RMSE": math.sqrt(variance / row.trials + bias**2),
                "true RMSE": math.sqrt(steady.variance() / row.trials + bias**2),
                "published seconds": row.seconds,
                "our seconds": seconds,
            }
        )
    return _table_2_exhibits(means, biases, costs)


def _table_2_exhibits(
    means: list[dict[str, Any]], biases: list[dict[str, Any]], costs: list[dict[str, Any]]
) -> list[Table | Figure]:
    digits = dict.fromkeys(["published RMSE", "our RMSE", "true RMSE"], significant(3))
    return [
        comparison_table(
            "table-2",
            "Table 2: estimates of E[M(∞)]",
            "The true value is the mean of what each method draws. A published value agrees if "
            "within four of its standard errors. The step is 1/50 over the fourth root of the "
            "trials, as in the paper's table; its text says 1/5.",
            means,
            {"step": significant(3), "true": fixed(5)},
        ),
        comparison_table(
            "table-2-bias",
            "Table 2: the bias of the scheme",
            f"At these steps the whole bias is that of stopping at T = {HORIZON}. It is negative, "
            "the same in every row, and below the noise of both the paper's estimates and ours. "
            "The published column is each row's mean less 1.0462, so it shows noise. Its standard "
            "error here is that of the sample sizes given in the paper's text.",
            biases,
            {"true": fixed(5)},
        ),
        Table(
            "table-2-cost",
            "Table 2: RMSE and time",
            "The exact rows agree. The scheme's published RMSE is too large, because it counts "
            "noise as bias. Ours has our variance and the true bias. Seconds are for the paper's "
            "number of trials, on different machines.",
            costs,
            digits | {"our seconds": significant(2)},
        ),
        Figure(
            "figure-3",
            "Figure 3: RMSE against time",
            "The paper's slopes, −1/2 and −2/5, reappear. But its steps are so fine that the "
            "scheme's slope comes from their cost alone, which grows as the 5/4 power of the "
            "trials. The steady-state study gives the scheme its best step.",
            lambda canvas: _draw_convergence(canvas, costs),
            (6.5, 3.0),
        ),
    ]


def _draw_convergence(canvas: matplotlib.figure.Figure, costs: list[dict[str, Any]]) -> None:
    panels = canvas.subplots(1, 2, sharey=True)
    for axes, whose, title in zip(panels, ("published", "our"), ("Published", "Ours"), strict=True):
        for method in (_EXACT, _SCHEME):
            rows = [row for row in costs if row["method"] == method]
            # A coarse clock can read zero.
            seconds = np.array([max(row[f"{whose} seconds"], 1e-6) for row in rows])
            rmse = np.array([row[f"{whose} RMSE"] for row in rows])
            slope, height = np.polyfit(np.log(seconds), np.log(rmse), 1)
            label = f"{method}: fitted slope {slope:.2f}".replace("-", "−")
            look: dict[str, Any] = {"marker": marker(method), "color": colour(method)}
            axes.loglog(seconds, rmse, linestyle="", **look)
            # The fitted line has its marker in the legend alone.
            fitted = np.exp(height) * seconds**slope
            axes.loglog(seconds, fitted, linewidth=1, markevery=[], label=label, **look)
        axes.set(title=title, xlabel="time (seconds)", ylim=(1.5e-3, 2e-2))
        axes.legend(loc="upper right")
    ticks = [0.002, 0.005, 0.01]
    panels[0].set_yticks(ticks, list(map(str, ticks)))
    panels[0].set_yticks([], minor=True)
    panels[0].set_ylabel("RMSE of E[M(∞)]")
