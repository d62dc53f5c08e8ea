"""Chen and Huang's Table 1, and the impatient user of their Table 2 and Figure 7."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck._problems.diffusion import FIGURE_4, FIGURE_7, draws_with_work
from rbmcheck.laws._arguments import Array
from rbmcheck.papers._chen_huang_figures import density_figure, panel
from rbmcheck.render._exhibits import Figure, Table, comparison, comparison_table, significant

# Paths, Euler steps (None for exact draws), estimate, RMSE, and random variates.
_TABLE_1 = (
    (400, 16, "0.4571", "0.0408", 6_400),
    (1_600, 32, "0.4434", "0.0173", 51_200),
    (6_400, 64, "0.4359", "0.0095", 409_600),
    (25_600, 128, "0.4353", "0.0040", 3_276_800),
    (65, None, "0.4594", "0.0632", 3_018),
    (520, None, "0.4334", "0.0274", 24_905),
    (4_200, None, "0.4349", "0.0097", 201_974),
    (33_600, None, "0.4324", "0.0031", 1_607_682),
)
_REDUCTIONS = {"Euler": 0.475, "exact": 0.363}
_TRIALS = 100
_TRUE = -math.expm1(-2) / 2
_TABLE_2 = ((1000, 2000, 97_801), (2000, 3000, 533), (3000, 5000, 279), (5000, math.inf, 307))
_MEAN_VARIATES, _MOST_VARIATES = 500.58, 79_755
_PATIENCE = 3000


def table_1(quick: bool, rng: Generator) -> list[Table]:
    trials = 20 if quick else _TRIALS
    rows, costs = [], list[dict[str, Any]]()
    for paths, steps, estimate, rmse, variates in _TABLE_1:
        if steps:
            draws = FIGURE_4.by("euler", steps=steps).draw(trials * paths, rng)
            # Euler's draws are normal too, with a variance that is a geometric sum.
            mean, work = (1 - (1 - 1 / steps) ** (2 * steps)) / (2 - 1 / steps), float(steps)
        else:
            draws, spent = draws_with_work(FIGURE_4, trials * paths, rng)
            mean, work = _TRUE, float(spent.mean())
        labels = {"method": "Euler" if steps else "exact", "paths": paths, "steps": steps}
        estimates = np.square(draws).reshape(trials, paths).mean(axis=1)
        spread = mean * math.sqrt(2 / paths)
        rows += _accuracy(labels, estimates, mean, spread, (estimate, rmse))
        costs.append(labels | {"published": variates, "ours": round(work * paths)})
    falls = {
        method: np.mean(errors[1:] / errors[:-1])
        for method in _REDUCTIONS
        for errors in [np.array([row["ours"] for row in rows[1::2] if row["method"] == method])]
    }
    accuracy = comparison_table(
        "table-1",
        "Table 1: estimates of E[X(1)²] for the Ornstein–Uhlenbeck process",
        f"The answer is {_TRUE:.4f}; a true estimate is the method's own mean, bias included. Ours "
        f"are from {trials} trials, and the paper's estimate is read as one trial. Eight times the "
        f"work multiplies the RMSE by {falls['Euler']:.2f} for Euler (published "
        f"{_REDUCTIONS['Euler']}, in theory 0.5) and by {falls['exact']:.2f} for exact draws "
        f"(published {_REDUCTIONS['exact']}, in theory 0.354).",
        rows,
    )
    cost = Table(
        "table-1-variates",
        "Table 1: random variates for one estimate",
        "Euler takes one for each step. For exact draws the count depends on the choice of "
        "intervals, which the paper does not state, so the two need not agree.",
        costs,
    )
    return [accuracy, cost]


def _accuracy(
    labels: dict[str, Any], estimates: Array, mean: float, spread: float, printed: tuple[str, str]
) -> list[dict[str, Any]]:
    """Rows for the estimate and the RMSE of an estimator with this true `mean` and `spread`."""
    bias = mean - _TRUE
    rmse = math.hypot(bias, spread)
    # The standard deviation of one trial's squared error, carried through the root.
    noise = spread * math.sqrt(bias**2 + spread**2 / 2) / rmse
    return [
        comparison(
            labels | {"quantity": "estimate"},
            published=printed[0],
            ours=float(estimates.mean()),
            error=spread / math.sqrt(estimates.size),
            true=mean,
            published_error=spread,
        ),
        comparison(
            labels | {"quantity": "RMSE"},
            published=printed[1],
            ours=math.sqrt(np.mean((estimates - _TRUE) ** 2)),
            error=noise / math.sqrt(estimates.size),
            true=rmse,
            published_error=noise / math.sqrt(_TRIALS),
        ),
    ]


def impatience(size: int, rng: Generator) -> tuple[Table, Figure]:
    draws, work = draws_with_work(FIGURE_7, size, rng)
    reason = (
        "The count belongs to an implementation, so it has no true value. Our proposals carry the "
        "local drift and our intervals adapt to the potential, so fewer are rejected."
    )
    rows = []
    for least, most, published in _TABLE_2:
        count = int(np.count_nonzero((work >= least) & (work < most)))
        span = f"{least:,} or more" if math.isinf(most) else f"{least:,} to {most - 1:,}"
        rows.append(
            comparison(
                {"quantity": f"paths in a million that take {span}"},
                published=f"{published:,}",
                ours=count * 1e6 / size,
                error=math.sqrt(max(count, 1)) * 1e6 / size,
                true=None,
                published_error=math.sqrt(published * (1 - published / 1e6)),
                reason=reason,
            )
        )
    rows.append(
        comparison(
            {"quantity": "mean for one path"},
            published=str(_MEAN_VARIATES),
            ours=float(work.mean()),
            error=float(work.std()) / math.sqrt(size),
            true=None,
            reason=reason,
        )
    )
    table = comparison_table(
        "table-2",
        "Table 2: random variates for a CIR path that stays near zero",
        "X(0) = 0.001, a = 0.00750005, b = 0.2, σ = 0.1, T = 10. The dearest of our "
        f"{size:,} paths took {int(work.max()):,}, and that of the paper's million "
        f"{_MOST_VARIATES:,}.",
        rows,
        {"its s.e.": significant(2)},
    )
    kept = {
        "exact": draws,
        f"given up at {_PATIENCE:,} variates": draws[work <= _PATIENCE],
        "slowest tenth given up": draws[work <= np.quantile(work, 0.9)],
    }
    figure = density_figure(
        7,
        "the impatient user",
        f"The CIR process of Table 2. The paper's limit of {_PATIENCE:,} variates discards "
        f"{np.count_nonzero(work > _PATIENCE):,} of our paths, and so shows no bias. Giving up on "
        "the slowest tenth loses paths that went near zero. rbmcore never gives up on a draw.",
        [panel("X(0) = 0.001, T = 10", FIGURE_7.law(), (0, 0.15), kept)],
    )
    return table, figure
