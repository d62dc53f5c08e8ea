"""From the ladders of a study to its tables and its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from rbmcheck.studies._analysis import Slope, best_splits, bias_order, error_slope
from rbmcheck.studies._crossover import biased_crossover, crossover, sentence
from rbmcheck.studies._method import Method, Rung, step_cost
from rbmcheck.studies._plots import Measured

# An unbiased method strays this many standard errors less than once in a million runs.
_ALARM_ERRORS = 5.0


def analyse(
    quantity: str,
    methods: Sequence[Method],
    ladders: Mapping[str, Sequence[Rung]],
    work: float,
    seed: int,
) -> Measured:
    splits, rungs, slopes = [], [], []
    for method in methods:
        name, ladder = {"method": method.name}, ladders[method.name]
        steps = work / step_cost(method)
        splits += [name | row for row in best_splits(ladder, steps)]
        rungs += [name | _ladder_row(rung) for rung in ladder]
        slope = error_slope(ladder, steps, np.random.default_rng(seed))
        order = bias_order(ladder, method.floor)
        slopes.append(name | _interval("slope", slope) | _interval("order", order))
    table, measured, fits = map(pd.DataFrame, (splits, rungs, slopes))

    first, *rivals = methods
    exact = ladders[first.name][-1]
    strays = abs(exact.bias) > _ALARM_ERRORS * exact.bias_se
    claims_exactness = first.steps is None and not first.floor
    if claims_exactness and not strays:
        found = [crossover(m.name, ladders[m.name], m.floor, exact) for m in rivals]
    else:
        found = [biased_crossover(m.name, ladders[m.name], ladders[first.name]) for m in rivals]
    columns = ["method", "rmse", "seconds", "basis"]
    crossovers = pd.DataFrame(map(asdict, found), columns=columns).astype(
        {"rmse": float, "seconds": float}
    )
    answer = " ".join(sentence(result, first.name) for result in found)
    if strays:
        finest = "" if first.steps is None else " at the finest step"
        answer += (
            f" Beware: {first.name} is not exact. Its measured bias{finest} is "
            f"{exact.bias:.2g}, with standard error {exact.bias_se:.2g}."
        )
    return Measured(quantity, methods, ladders, table, measured, fits, crossovers, answer)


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
