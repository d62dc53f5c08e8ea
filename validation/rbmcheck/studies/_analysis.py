"""From a ladder of measurements to error against budget.

N paths of m steps cost N·m steps, and their mean has squared error bias(m)² + variance(m) / N.
So one ladder gives the error at every budget, and the best split of each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from rbmcheck.laws._arguments import Array
from rbmcheck.studies._method import NOISE_ERRORS, Rung

_Z = float(special.ndtri(0.975))
# The largest budget is this fraction of the work spent on a rung. The noise in the measured bias
# is then a fifth of the standard error at that budget, so it hardly moves the RMSE or the split.
_TOP_BUDGET = 1 / 25
_BUDGETS = _TOP_BUDGET * np.logspace(-3, 0, 7)
_RESAMPLES = 400
_TINY = float(np.finfo(float).tiny)
_FEWEST_POINTS = 3
# An order is a statement about small steps. So a fit spans at most this factor of steps below the
# finest clear rung, and drops coarse rungs while a power law is rejected at this level.
_FITTED_SPAN, _MISFIT_LEVEL = 64, 0.05
# The logarithm of a bias is near normal, and little moved by selection, beyond this many errors.
_CLEAR_ERRORS = 5.0
# An order is settled if its limit for small steps is within this fraction of it.
_SETTLED = 0.2
# One from changes is that limit, and is settled if its margin is at most this.
_SETTLED_MARGIN, _DRIFT_DOUBT = 0.15, 1 / 2
_NEAR_HALVES = 0.05  # the least margin by which it may miss a multiple of 1/2
_BELOW_FIRST = 0.75
# A projection refines the step by up to 1e10, in steps of 4%.
_REFINEMENTS = 2 ** (np.arange(1, 532) / 16)
SPLIT_COLUMNS = (
    "steps", "seconds", "paths", "steps_per_path", "bias", "bias_se", "below_noise",
    "standard_error", "rmse", "rmse_low", "rmse_high",
)  # fmt: skip


@dataclass(frozen=True)
class Slope:
    """A slope on log-log axes, and half the width of its 95% interval."""

    value: float
    margin: float


def _column(rungs: Sequence[Rung], name: str) -> Array:
    return np.array([getattr(rung, name) for rung in rungs], dtype=float)


def _squared_errors(rungs: Sequence[Rung], bias: Array, variance: Array, paths: Array) -> Array:
    """Budgets by rungs. The square of a measured bias is too large by its own variance."""
    squared_bias = np.maximum(bias**2 - _column(rungs, "bias_se") ** 2, 0.0)
    return np.where(paths >= 1, squared_bias + variance / np.maximum(paths, 1), np.inf)


def _affordable_paths(rungs: Sequence[Rung], steps_a_rung: float) -> Array:
    steps = _column(rungs, "cost")
    budgets = _BUDGETS * max(steps_a_rung, rungs[0].paths * steps[0])
    paths: Array = np.floor(budgets[:, None] / steps)
    return paths[paths[:, 0] >= 1]


def best_splits(rungs: Sequence[Rung], steps_a_rung: float) -> list[dict[str, Any]]:
    """A row for each budget: the split with the least error, and that error with its interval."""
    paths = _affordable_paths(rungs, steps_a_rung)
    errors = _squared_errors(rungs, _column(rungs, "bias"), _column(rungs, "variance"), paths)
    rows = []
    for budget, best in enumerate(errors.argmin(axis=1)):
        rung, count = rungs[best], int(paths[budget, best])
        low, high = (
            math.sqrt(
                max(abs(rung.bias) + z * rung.bias_se, 0.0) ** 2
                + max(rung.variance + z * rung.variance_se, 0.0) / count
            )
            for z in (-_Z, _Z)
        )
        rows.append(
            {
                "steps": count * rung.cost,
                "seconds": count * rung.seconds,
                "paths": count,
                "steps_per_path": rung.steps,
                "bias": rung.bias,
                "bias_se": rung.bias_se,
                "below_noise": rung.below_noise,
                "standard_error": math.sqrt(rung.variance / count),
                "rmse": math.sqrt(errors[budget, best]),
                "rmse_low": low,
                "rmse_high": high,
            }
        )
    return rows


def error_slope(
    rungs: Sequence[Rung], steps_a_rung: float, rng: np.random.Generator
) -> Slope | None:
    """The slope of RMSE against steps.

    Budgets share rungs, so their errors are not independent. The interval therefore comes from
    redrawing the ladder within its noise, and is widened by the scatter about the line.
    """
    paths = _affordable_paths(rungs, steps_a_rung)
    bias, variance = _column(rungs, "bias"), _column(rungs, "variance")

    def fit(bias: Array, variance: Array) -> _Line:
        errors = _squared_errors(rungs, bias, variance, paths)
        best = errors.argmin(axis=1)
        steps = paths[np.arange(best.size), best] * _column(rungs, "cost")[best]
        return _line(np.log(steps), 0.5 * np.log(errors.min(axis=1) + _TINY), np.ones(best.size))

    exactly_right = (variance == 0) & (np.abs(bias) <= NOISE_ERRORS * _column(rungs, "bias_se"))
    if len(paths) < _FEWEST_POINTS or exactly_right.any():
        return None
    spread = _column(rungs, "variance_se") / np.where(variance > 0, variance, 1.0)
    redrawn = [
        fit(rng.normal(bias, _column(rungs, "bias_se")), variance * rng.lognormal(0, spread)).slope
        for _ in range(_RESAMPLES)
    ]
    line = fit(bias, variance)
    return Slope(line.slope, math.hypot(_Z * float(np.std(redrawn)), line.scatter))


@dataclass(frozen=True)
class _Line:
    """A weighted fit: 95% margins of its slope from the stated errors and from the scatter."""

    slope: float
    noise: float
    scatter: float
    p_value: float


def _line(x: Array, y: Array, errors: Array) -> _Line:
    weights, freedom = errors**-2.0, x.size - 2
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    leverage = float(np.sum(weights * x * x))
    slope = float(np.sum(weights * x * y)) / leverage
    misfit = float(np.sum(weights * (y - slope * x) ** 2))
    scatter = float(special.stdtrit(freedom, 0.975)) * math.sqrt(misfit / freedom / leverage)
    return _Line(slope, _Z / math.sqrt(leverage), scatter, float(special.chdtrc(freedom, misfit)))


def _power_law(rungs: Sequence[Rung], floor: float) -> _Line:
    excess, noise = np.abs([rung.signal(floor) for rung in rungs]).T
    errors = np.maximum(noise / excess, np.finfo(float).eps)
    return _line(-np.log(_column(rungs, "steps")), np.log(excess), errors)


def _drifting_law(rungs: Sequence[Rung], floor: float, power: float = 1.0) -> _Line:
    """With a next term, c hᵖ exp(d h^power), so that the slope is the limit for small steps."""
    excess, noise = np.abs([rung.signal(floor) for rung in rungs]).T
    step, errors = rungs[0].steps / _column(rungs, "steps"), np.maximum(noise / excess, 1e-6)
    terms = np.column_stack([np.log(step), step**power, np.ones(step.size)]) / errors[:, None]
    weights, heights = np.linalg.pinv(terms), np.log(excess) / errors
    misfit, freedom = float(np.sum((terms @ weights @ heights - heights) ** 2)), step.size - 3
    margin = _Z * float(np.linalg.norm(weights[0]))
    p_value = float(special.chdtrc(freedom, misfit)) if freedom else 1.0
    return _Line(float(weights[0] @ heights), margin, 0.0, p_value)


def _limiting_order(rungs: Sequence[Rung]) -> Slope:
    """From changes, which are precise enough to show the order drift towards its limit.

    The next term may be another power, so a share of the drift is added to the margin. Of the fits
    that end at the finest rung and are not rejected, the one with the least margin is taken.
    """
    fits = []
    for start in range(len(rungs) - _FEWEST_POINTS + 1):
        part = rungs[start:]
        line = _drifting_law(part, 0.0)
        # An order of a half comes from a barrier or a kink, and then so does a next term in √h.
        if line.slope < _BELOW_FIRST:
            line = _drifting_law(part, 0.0, 0.5)
        drift = abs(line.slope - _power_law(part, 0.0).slope)
        # Three points fit any such law, and so do not vouch for it.
        share = _DRIFT_DOUBT if len(part) > _FEWEST_POINTS else 1.0
        if line.p_value >= _MISFIT_LEVEL:
            fits.append(Slope(line.slope, line.noise + share * drift))
    return min(fits, key=lambda fit: fit.margin)


def _one_sided(rungs: Sequence[Rung], floor: float) -> list[Rung]:
    """The finest rungs whose bias stands well clear of the floor, all on the same side of it."""
    clear = [r for r in rungs if abs(r.signal(floor)[0]) > _CLEAR_ERRORS * r.signal(floor)[1]]
    kept: list[Rung] = []
    for rung in reversed(clear):
        too_coarse = len(kept) >= _FEWEST_POINTS and rung.steps * _FITTED_SPAN < clear[-1].steps
        if too_coarse or (rung.signal(floor)[0] > 0) != (clear[-1].signal(floor)[0] > 0):
            break
        kept.insert(0, rung)
    return kept


def clear_rungs(rungs: Sequence[Rung], floor: float) -> list[Rung]:
    """Those of the clear rungs that one power of the step fits."""
    kept = _one_sided(rungs, floor)
    while len(kept) > _FEWEST_POINTS and _power_law(kept, floor).p_value < _MISFIT_LEVEL:
        del kept[0]
    return kept


def bias_order(rungs: Sequence[Rung], floor: float) -> Slope | None:
    """The power of the step at which the bias approaches its floor, if the ladder shows one."""
    clear = clear_rungs(rungs, floor)
    if len(clear) < _FEWEST_POINTS:
        return None
    if clear[0].change:
        return _limiting_order(_one_sided(rungs, floor))
    line = _power_law(clear, floor)
    misfit = line.p_value < _MISFIT_LEVEL
    return Slope(line.slope, max(line.noise, line.scatter) if misfit else line.noise)


def order_is_settled(rungs: Sequence[Rung], floor: float) -> bool:
    """Whether the fitted order survives allowing for a next term: bias = c hᵖ exp(d h)."""
    order, clear = bias_order(rungs, floor), clear_rungs(rungs, floor)
    if order is None:
        return False
    if clear[0].change:
        # Two terms of like size, as in √h + 3h, pass for one power between theirs.
        blend = abs(math.remainder(order.value, 0.5)) > max(order.margin, _NEAR_HALVES)
        return not blend and order.margin <= min(_SETTLED_MARGIN, order.value / 2)
    limit = _drifting_law(clear, floor)
    return abs(limit.slope - order.value) + limit.noise <= _SETTLED * order.value


def fitted_bias(rungs: Sequence[Rung], floor: float, order: float, steps: Array) -> Array:
    """The bias at `steps` on the power law of the given order through the clear rungs."""
    clear = clear_rungs(rungs, floor)
    excess = _column(clear, "bias") - floor
    precision = (excess / np.maximum(_column(clear, "bias_se"), 1e-16 * np.abs(excess))) ** 2
    log_scale = np.log(np.abs(excess)) + order * np.log(_column(clear, "steps"))
    size = np.exp(np.average(log_scale, weights=precision) - order * np.log(steps))
    bias: Array = floor + np.sign(excess[0]) * size
    return bias


def projected(rungs: Sequence[Rung], floor: float, order: float | None = None) -> list[Rung]:
    """The ladder as far as its bias is clear, then continued by its order, with `paths=0`.

    The order is fitted, unless it is given. With none to go by, this is the measured ladder, a
    bias below the noise counting as the floor. So it is for a multilevel method, whose cost is no
    line in its steps.
    """
    rungs = [rung for rung in rungs if rung.measured]
    fit, clear = bias_order(rungs, floor), clear_rungs(rungs, floor)
    if rungs[-1].levels or (order is None and (fit is None or fit.value <= fit.margin)):
        return [replace(rung, bias=floor) if rung.below_noise else rung for rung in rungs]
    last = clear[-1] if clear else rungs[0]
    steps = last.steps * _REFINEMENTS
    if order is None and fit:
        biases = fitted_bias(rungs, floor, fit.value, steps)
    else:
        biases = floor + (abs(last.bias - floor) + (not clear) * last.bias_se) / _REFINEMENTS ** (
            order or 0.0
        )
    # A path's time is a line in its steps, of which at least half is taken to be the steps' own.
    first, final = rungs[0], rungs[-1]
    slope = max(final.seconds - first.seconds, final.seconds / 2) / max(
        final.steps - first.steps, 1
    )
    fixed = max(final.seconds - slope * final.steps, 0.0)
    finer = [
        replace(final, steps=round(count), paths=0, bias=bias, seconds=fixed + slope * count)
        for count, bias in zip(steps.tolist(), biases.tolist(), strict=True)
    ]
    return [rung for rung in rungs if rung.steps <= last.steps] + finer


def error_at(rungs: Sequence[Rung], seconds: Array) -> Array:
    """The least RMSE that each of `seconds` buys."""
    noise = _column(rungs, "variance") * _column(rungs, "seconds") / seconds[:, None]
    least: Array = np.sqrt(np.min(_column(rungs, "bias") ** 2 + noise, axis=1))
    return least
