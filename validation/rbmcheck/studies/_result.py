"""From the ladders of a study to its tables and its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from rbmcheck.studies._analysis import (
    Slope,
    best_splits,
    bias_order,
    error_slope,
    order_is_settled,
)
from rbmcheck.studies._crossover import Crossover, biased_crossover, crossover, sentence
from rbmcheck.studies._method import Method, Rung, step_cost
from rbmcheck.studies._plots import Measured
from rbmcheck.studies._remarks import cautions, summary

# An unbiased method strays this many standard errors less than once in a million runs.
_ALARM_ERRORS = 5.0


def analyse(
    quantity: str,
    methods: Sequence[Method],
    tried: Mapping[str, Sequence[Rung]],
    work: float,
    seed: int,
) -> Measured:
    ladders = {name: [rung for rung in tried[name] if not rung.diverged] for name in tried}
    first, *rivals = methods
    if not ladders[first.name]:
        raise ValueError(
            f"method {first.name!r} gave inf or NaN at every number of steps, and it is the "
            "first, which the others are set against: give it finer steps"
        )
    claims_exactness = first.steps is None and not first.floor
    splits, rungs, slopes, remarks = [], [], [], []
    for method in methods:
        name, ladder = {"method": method.name}, ladders[method.name]
        steps = work / step_cost(method)
        best = best_splits(ladder, steps) if ladder else []
        splits += [name | row for row in best]
        rungs += [name | _ladder_row(rung) for rung in tried[method.name]]
        slope = error_slope(ladder, steps, np.random.default_rng(seed)) if ladder else None
        order = bias_order(ladder, method.floor)
        settled = order_is_settled(ladder, method.floor)
        fit = _interval("slope", slope) | _interval("order", order)
        slopes.append(name | fit | {"order_settled": settled if order else None})
        # With no exact method to beat, what each one achieves is the answer.
        if ladder and not (claims_exactness and rivals):
            remarks.append(summary(method, ladder[-1], best[-1], order if settled else None))
        remarks += cautions(method, tried[method.name], best, order, settled=settled)
    table, measured, fits = map(pd.DataFrame, (splits, rungs, slopes))

    exact = ladders[first.name][-1]
    strays = abs(exact.bias) > _ALARM_ERRORS * exact.bias_se

    def against(rival: Method) -> Crossover:
        if not ladders[rival.name]:
            return Crossover(rival.name, None, None, "diverged")
        if claims_exactness and not strays:
            return crossover(rival.name, ladders[rival.name], rival.floor, exact)
        return biased_crossover(rival.name, ladders[rival.name], ladders[first.name])

    found = [against(rival) for rival in rivals]
    columns = ["method", "rmse", "seconds", "basis"]
    crossovers = pd.DataFrame(map(asdict, found), columns=columns).astype(
        {"rmse": float, "seconds": float}
    )
    sentences = [sentence(result, first.name) for result in found if result.basis != "diverged"]
    if claims_exactness and strays:
        sentences.append(
            f"Beware: {first.name} is not exact. Its measured bias is "
            f"{exact.bias:.2g}, with standard error {exact.bias_se:.2g}."
        )
    answer = " ".join([*sentences, *remarks])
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
        "diverged": rung.diverged,
    }


def _interval(name: str, slope: Slope | None) -> dict[str, Any]:
    value, margin = (slope.value, slope.margin) if slope else (np.nan, np.nan)
    return {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}
