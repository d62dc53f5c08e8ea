"""From the ladders of a study to its tables and its answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from rbmcheck.studies import _remarks
from rbmcheck.studies._analysis import (
    SPLIT_COLUMNS,
    Slope,
    best_splits,
    bias_order,
    error_slope,
    order_is_settled,
)
from rbmcheck.studies._crossover import Crossover, biased_crossover, crossover, sentence
from rbmcheck.studies._limit import Limit, against_limit
from rbmcheck.studies._method import NOISE_ERRORS, Method, Rung, step_cost
from rbmcheck.studies._plots import Measured

# An unbiased method strays this many standard errors less than once in a million runs.
_ALARM_ERRORS = 5.0


def analyse(
    quantity: str,
    true: float | None,
    methods: Sequence[Method],
    tried: Mapping[str, Sequence[Rung]],
    work: float,
    seed: int,
) -> Measured:
    first, *rivals = methods
    if all(rung.diverged for rung in tried[first.name]):
        raise ValueError(
            f"method {first.name!r} gave inf or NaN at every number of steps, and it is the "
            "first, which the others are set against: give it finer steps"
        )
    ladders = {name: [rung for rung in tried[name] if rung.measured] for name in tried}
    limits: dict[str, Limit] = {}
    for method in methods if true is None else ():
        ladders[method.name], limit = against_limit(method, ladders[method.name])
        limits |= {method.name: limit} if limit else {}
    reference = next(iter(limits.values()), None) if true is None else Limit(true, 0.0)
    apart = [name for name in limits if reference and _differ(limits[name], reference)]
    roughest = _roughest(reference, ladders)
    useful = {
        name: [rung for rung in ladder if abs(rung.bias) - NOISE_ERRORS * rung.bias_se < roughest]
        for name, ladder in ladders.items()
    }
    claims_exactness = first.steps is None and not first.floor
    if claims_exactness:
        useful[first.name] = ladders[first.name]
    splits, rungs, slopes, remarks = [], [], [], []
    for method in methods:
        name, ladder, kept = {"method": method.name}, ladders[method.name], useful[method.name]
        steps = work / step_cost(method)
        best = best_splits(kept, steps) if kept else []
        splits += [name | row for row in best]
        rungs += [name | _ladder_row(rung, ladder, true) for rung in tried[method.name]]
        slope = error_slope(kept, steps, np.random.default_rng(seed)) if kept else None
        order = bias_order(ladder, method.floor)
        settled = order_is_settled(ladder, method.floor)
        fit = _interval("slope", slope) | _interval("order", order)
        slopes.append(name | fit | {"order_settled": settled if order else None})
        # With no exact method to beat, what each one achieves is the answer.
        if kept and (true is None or not (claims_exactness and rivals)):
            remarks.append(_remarks.summary(method, kept[-1], best[-1], order, settled, true))
        remarks += _remarks.noises(method)
        remarks += _remarks.left_out(method, tried[method.name], ladder, kept, true)
        remarks += _remarks.cautions(method, tried[method.name], kept, best, order, settled, true)

    exact = ladders[first.name][-1] if claims_exactness and ladders[first.name] else None
    strays = exact and abs(exact.bias) > _ALARM_ERRORS * exact.bias_se

    def against(rival: Method) -> Crossover:
        name = rival.name
        if all(rung.diverged for rung in tried[name]):
            return Crossover(name, None, None, "diverged")
        if not (ladders[name] and useful[first.name]):
            return Crossover(name, None, None, "not measured")
        if name in apart or not useful[name]:
            return Crossover(name, None, None, "another limit" if name in apart else "far off")
        if exact and not strays:
            return crossover(name, ladders[name], rival.floor, exact, roughest)
        return biased_crossover(name, useful[name], useful[first.name], roughest)

    found = [against(rival) for rival in rivals]
    columns = ["method", "rmse", "seconds", "basis"]
    crossovers = pd.DataFrame(map(asdict, found), columns=columns).astype(
        {"rmse": float, "seconds": float}
    )
    sentences = [sentence(result, first.name) for result in found if result.basis != "diverged"]
    if exact and strays:
        sentences.append(
            f"Beware: {first.name} is not exact. Its measured bias is "
            f"{exact.bias:.2g}, with standard error {exact.bias_se:.2g}."
        )
    estimates = list(_remarks.estimates(limits, apart))
    answer = " ".join([*estimates, *sentences, *remarks])
    parts = " ".join(sentences), " ".join([*estimates, *remarks])
    table = pd.DataFrame(splits, columns=["method", *SPLIT_COLUMNS])
    frames = table, pd.DataFrame(rungs), pd.DataFrame(slopes), crossovers
    return Measured(quantity, methods, ladders, *frames, answer, true is not None, apart, *parts)


def _differ(one: Limit, other: Limit) -> bool:
    noise = _ALARM_ERRORS * math.hypot(one.se, other.se)
    return not math.isclose(one.value, other.value, abs_tol=noise)


def _roughest(true: Limit | None, ladders: Mapping[str, Sequence[Rung]]) -> float:
    """The largest error that still counts as an answer: half of a quantity that has one sign.

    A scheme that hardly ever sees an event has hardly any variance. So it would be the cheapest way
    to an error as large as the event's chance, which a guess of 0 has for nothing.
    """
    # A multilevel sum of differences has both signs, whatever its paths have.
    plain = [rung for ladder in ladders.values() for rung in ladder if len(rung.levels) < 2]
    if true is None or not plain:
        return math.inf
    low, high = min(rung.low for rung in plain), max(rung.high for rung in plain)
    if low < 0 < high:
        return math.inf
    size = min(true.value, 1 - true.value) if (low, high) == (0, 1) else abs(true.value)
    return size / 2 if size > NOISE_ERRORS * true.se else math.inf


def _ladder_row(tried: Rung, ladder: Sequence[Rung], true: float | None) -> dict[str, Any]:
    rung = next((each for each in ladder if each.steps == tried.steps), None)
    row = {
        "steps_per_path": tried.steps,
        "paths": tried.paths,
        "bias": rung.bias if rung else math.nan,
        "bias_se": rung.bias_se if rung else math.nan,
        "below_noise": bool(rung and rung.below_noise),
        "variance": tried.variance if tried.measured else math.nan,
        "seconds_per_path": tried.seconds,
        "diverged": tried.diverged,
    }
    if true is None:
        row["change"], row["change_se"] = tried.change or (math.nan, math.nan)
    return row


def _interval(name: str, slope: Slope | None) -> dict[str, Any]:
    value, margin = (slope.value, slope.margin) if slope else (np.nan, np.nan)
    return {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}
