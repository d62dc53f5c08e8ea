"""At what accuracy does the exact method become the cheaper one?

To reach RMSE ε, a rung with bias b needs w / (ε² − b²) seconds, where w is a path's variance times
its seconds. An unbiased method needs w₀ / ε². So the rung is cheaper iff ε² > b² / (1 − w / w₀).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rbmcheck.studies._analysis import projected
from rbmcheck.studies._method import NOISE_ERRORS, Rung


@dataclass(frozen=True)
class Crossover:
    """Above `rmse` the rival is cheaper. The exact method reaches it in `seconds`."""

    method: str
    rmse: float | None
    seconds: float | None
    basis: str


def crossover(name: str, rungs: Sequence[Rung], floor: float, exact: Rung) -> Crossover:
    exact_work = exact.variance * exact.seconds
    wins = []
    for rung in projected(rungs, floor):
        if rung.variance * rung.seconds < exact_work:
            hidden = rung.paths > 0 and rung.below_noise
            # Such a rung is known to win only down to the largest bias that the noise could hide.
            bias = max(abs(rung.bias), NOISE_ERRORS * rung.bias_se) if hidden else abs(rung.bias)
            basis = "upper bound" if hidden else "measured" if rung.paths else "extrapolated"
            wins.append((bias / math.sqrt(1 - rung.variance * rung.seconds / exact_work), basis))
    # An error above that of a single exact draw is of no interest.
    if not wins or min(wins)[0] ** 2 >= exact.variance:
        return Crossover(name, None, None, "never cheaper")
    rmse, basis = min(wins)
    return Crossover(name, rmse, exact_work / rmse**2 if rmse else math.inf, basis)


def sentence(result: Crossover, exact: str) -> str:
    if result.rmse is None:
        return f"Against {result.method}, {exact} is cheaper at every accuracy."
    if result.basis == "upper bound":
        return (
            f"Against {result.method}, {exact} is dearer at every accuracy that this run can "
            f"resolve, down to an RMSE of {result.rmse:.2g}."
        )
    note = ", by extrapolating the fitted bias" if result.basis == "extrapolated" else ""
    return (
        f"Against {result.method}, {exact} is cheaper below an RMSE of about {result.rmse:.2g}"
        f"{note}; for rougher answers {result.method} wins."
    )
