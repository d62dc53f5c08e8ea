"""Mousavi and Glynn's section 8: Tables 1 and 2, and Figure 3."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from rbmcheck import laws
from rbmcheck._exhibits import (
    AGREEMENT_ERRORS,
    Figure,
    Table,
    comparison,
    comparison_table,
    fixed,
    p_value,
    significant,
)
from rbmcheck._style import colour, marker
from rbmcheck.studies._method import Array
from rbmcheck.studies._periodic import HORIZON, queue, queue_law
from rbmcore import schemes

if TYPE_CHECKING:
    import matplotlib.figure

_SCHEME, _EXACT = "Lépingle", "exact"

# Table 1: steps a period, then the p-value and seconds as printed.
_TABLE_1 = (
    (2, 1e-152, 21),
    (4, 1e-20, 29),
    (16, 0.007, 62),
    (64, 0.002, 221),
    (1024, 0.145, 2305),
    (4096, 0.231, 11200),
)
_TABLE_1_DRAWS, _TABLE_1_EXACT_SECONDS = 200_000, 1305
# With more steps a period than this, the scheme's law is within 1e-4 of its limit.
_FINEST_SOLVED = 16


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


def _timed(size: int, steps: int | None, most_steps: float, rng: Generator) -> tuple[Array, float]:
    """As many of `size` draws as `most_steps` allow, and the processor time that all would take."""

    def draw(count: int) -> Array:
        if steps is None:
            return queue().stationary(size=count, rng=rng)
        return schemes.lepingle(queue(), HORIZON, steps=steps, size=count, rng=rng)

    draw(1)  # Compiling is not timed.
    start = time.process_time()
    draws = draw(min(size, int(most_steps / (steps or 1))))
    return draws, (time.process_time() - start) * size / draws.size


def _true_distance(steps_a_period: int) -> float:
    """The largest gap between the CDFs of the scheme and of the steady state."""
    law: laws.Law = queue_law(HORIZON)
    if steps_a_period <= _FINEST_SOLVED:
        edges = np.linspace(0, 1, steps_a_period + 1)
        means = np.diff(np.sin(2 * np.pi * edges)) / (2 * np.pi) * steps_a_period - 0.5
        law = laws.Kolmogorov(
            lambda t, x: means[np.floor(t * steps_a_period).astype(int) % steps_a_period],
            floor=0.0,
            period=1,
            breaks=edges[1:-1],
            tolerance=5e-5,
        ).transient(HORIZON)
    x = np.linspace(0, 12, 2401)
    return float(np.abs(law.cdf(x) - queue_law(np.inf).cdf(x)).max())


def table_1(quick: bool, rng: Generator) -> Table:
    most_steps = 3e7 if quick else 1e9
    exact, exact_seconds = _timed(_TABLE_1_DRAWS, None, most_steps, rng)
    scale = math.sqrt(_TABLE_1_DRAWS / 2)
    noise = special.kolmogi(2 * special.ndtr(-AGREEMENT_ERRORS)) / scale
    rows: list[dict[str, Any]] = []
    for steps_a_period, published, their_seconds in _TABLE_1:
        draws, seconds = _timed(_TABLE_1_DRAWS, HORIZON * steps_a_period, most_steps, rng)
        test = stats.ks_2samp(draws, exact, method="asymp")
        implied, true = special.kolmogi(published) / scale, _true_distance(steps_a_period)
        agrees = abs(implied - true) <= noise
        rows.append(
            {
                "step": f"1/{steps_a_period}",
                "published p": published,
                "our p": test.pvalue,
                "our draws": draws.size,
                "published D": implied,
                "our D": test.statistic,
                "true D": true,
                "agrees": agrees,
                "reason": "" if agrees else "not explained",
                "published seconds": their_seconds,
                "our seconds": seconds,
            }
        )
    times = {"published seconds": _TABLE_1_EXACT_SECONDS, "our seconds": exact_seconds}
    rows.append({"step": _EXACT, "our draws": exact.size, **times})
    if not any(row.get("reason") for row in rows):
        rows = [{key: cell for key, cell in row.items() if key != "reason"} for row in rows]
    formats = {
        **dict.fromkeys(["published p", "our p"], p_value()),
        **dict.fromkeys(["published D", "our D", "true D"], fixed(4)),
        "our seconds": significant(2),
    }
    caption = (
        "The scheme against exact draws, by the two-sample Kolmogorov–Smirnov test. D is the "
        "largest gap between CDFs; the published D is the one that its p-value implies, and agrees "
        f"if within {noise:.4f} of the true D. From a step of 1/16 down, the true D is far below "
        "that noise, so the paper's p-values of 0.007 and 0.002 are not explained by the step. "
        f"Seconds are for {_TABLE_1_DRAWS:,} draws, on different machines."
    )
    title = "Table 1: when does the scheme look exact?"
    return Table("table-1", title, caption, rows, formats, footnoted="reason")


def table_2_and_figure_3(quick: bool, rng: Generator) -> list[Table | Figure]:
    most_steps = 1e7 if quick else 3e8
    steady = queue_law(np.inf)
    floor = queue_law(HORIZON).mean() - steady.mean()
    bias_error = math.sqrt(steady.variance() * sum(1 / trials for trials in _BIAS_TRIALS))
    means, biases, costs = [], [], []
    for row in _TABLE_2:
        # The text has 5 in place of 50, but the table's own steps follow this rule.
        steps = round(HORIZON * 50 * row.trials**0.25) if row.bias else None
        draws, seconds = _timed(row.trials, steps, most_steps, rng)
        mean, variance = float(draws.mean()), float(draws.var(ddof=1))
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
            "The paper's standard error is that of the sample sizes given in its text.",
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
            label = f"{method}: slope {slope:.2f}".replace("-", "−")
            axes.loglog(seconds, rmse, marker(method), color=colour(method), label=label)
            axes.loglog(seconds, np.exp(height) * seconds**slope, color=colour(method), linewidth=1)
        axes.set(title=title, xlabel="time (seconds)", ylim=(1.5e-3, 2e-2))
        axes.legend(loc="upper right")
    ticks = [0.002, 0.005, 0.01]
    panels[0].set_yticks(ticks, list(map(str, ticks)))
    panels[0].set_yticks([], minor=True)
    panels[0].set_ylabel("RMSE of E[M(∞)]")
