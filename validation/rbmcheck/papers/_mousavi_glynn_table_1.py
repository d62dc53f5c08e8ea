"""Mousavi and Glynn's Table 1: at what step does the KS test miss the scheme's bias?"""

import math
import time
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from rbmcheck import laws
from rbmcheck._problems.queue import HORIZON, STEADY, STOPPED
from rbmcheck.laws._arguments import Array
from rbmcheck.render._exhibits import (
    AGREEMENT_ERRORS,
    Table,
    fixed,
    p_value,
    significant,
)

# Table 1: steps a period, then the p-value and seconds as printed.
_TABLE_1 = (
    (2, "1e-152", 21),
    (4, "1e-20", 29),
    (16, "0.007", 62),
    (64, "0.002", 221),
    (1024, "0.145", 2305),
    (4096, "0.231", 11200),
)
_TABLE_1_DRAWS, _TABLE_1_EXACT_SECONDS = 200_000, 1305
# With more steps a period than this, the scheme's law is within 1e-4 of its limit.
_FINEST_SOLVED = 16


def timed_draws(
    size: int, steps: int | None, most_steps: float, rng: Generator
) -> tuple[Array, float]:
    """As many of `size` draws as `most_steps` allow, and the processor time that all would take."""

    def draw(count: int) -> Any:
        if steps is None:
            return STEADY.draw(count, rng)
        return STOPPED.by("lepingle", steps=steps).draw(count, rng)

    draw(1)  # Compiling is not timed.
    start = time.process_time()
    draws = draw(min(size, int(most_steps / (steps or 1))))
    return draws, (time.process_time() - start) * size / draws.size


def _true_distance(steps_a_period: int) -> float:
    """The largest gap between the CDFs of the scheme and of the steady state."""
    law: laws.Law = STOPPED.law()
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
    return float(np.abs(law.cdf(x) - STEADY.law().cdf(x)).max())


def _unexplained(scaled_distance: float) -> str:
    return (
        "The scheme as the paper describes it would give a p-value near "
        f"{special.kolmogorov(scaled_distance):.0e}. We could not find the cause: taking the drift "
        "at the start, middle or end of a step, in place of its mean, does not give the published "
        "value either. The verdict, a plain rejection, is the same."
    )


def table_1(quick: bool, rng: Generator) -> Table:
    most_steps = 2e7 if quick else 1e9
    exact, exact_seconds = timed_draws(_TABLE_1_DRAWS, None, most_steps, rng)
    scale = math.sqrt(_TABLE_1_DRAWS / 2)
    noise = special.kolmogi(2 * special.ndtr(-AGREEMENT_ERRORS)) / scale
    rows: list[dict[str, Any]] = []
    for steps_a_period, published, their_seconds in _TABLE_1:
        draws, seconds = timed_draws(_TABLE_1_DRAWS, HORIZON * steps_a_period, most_steps, rng)
        test = stats.ks_2samp(draws, exact, method="asymp")
        implied, true = special.kolmogi(float(published)) / scale, _true_distance(steps_a_period)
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
                "reason": "" if agrees else _unexplained(true * scale),
                "published seconds": their_seconds,
                "our seconds": seconds,
            }
        )
    times = {"published seconds": _TABLE_1_EXACT_SECONDS, "our seconds": exact_seconds}
    rows.append({"step": "exact", "our draws": exact.size, **times})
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
