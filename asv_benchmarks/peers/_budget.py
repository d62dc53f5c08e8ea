"""The cheapest steps and paths with which a method reaches an RMSE, and the time they take.

The bias ladder is that of `rbmcheck.studies`.
"""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peers._problems import SOLVED_STEPS, Method, Problem, euler_bias
from rbmcheck import cost_in_units, studies
from rbmcheck.studies._analysis import projected
from rbmcheck.studies._method import Rung, Target, climb

# Paths go in batches that stay in the processor's cache, which suits every library here.
BATCH = 16_384
LADDER = (1, 2, 4, 8, 16, 32, 64)
# The steps, or the exact draws, that one rung may take.
PILOT_STEPS, PILOT_DRAWS = 2**25, 2**18
# Half a million draws, which give a mean exit time to 0.1%.
DEFAULT_BATCHES = 31


class Budget(NamedTuple):
    steps: int
    paths: int
    seconds: float
    measured: bool = False


def in_batches(method: Method, size: int, rng: np.random.Generator, steps: int, batch: int):
    """Every call has one size, so that a library which compiles for each size does so once."""
    calls = range(math.ceil(size / batch))
    return np.concatenate([method.draw(batch, rng, steps) for _ in calls])


def pilot(problem: Problem, method: Method) -> list[Rung]:
    """Double the steps until the bias sinks into the noise, and go on from there by its order."""

    def draw(size, rng, steps=1):
        return in_batches(method, size, rng, steps, BATCH)[:size]

    target = Target(problem.truth, 0.0, problem.statistic)
    if method.order is None:
        [exact] = climb(studies.Method(method.name, draw, cost=1), target, PILOT_DRAWS, seed=0)
        return [replace(exact, bias=0.0)]
    stepped = studies.Method(method.name, draw, steps=LADDER, cost=1)
    ladder = projected(list(climb(stepped, target, PILOT_STEPS, seed=0)), 0.0, method.order)
    if problem.solved and method.order == problem.euler_order:
        near = (rung for rung in ladder if rung.steps <= SOLVED_STEPS)
        return [replace(rung, bias=euler_bias(problem, rung.steps), bias_se=0.0) for rung in near]
    return ladder


def as_shipped(
    problem: Problem, method: Method, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Units a draw at the default step, and the relative bias with its standard error."""
    batches = []
    cost = cost_in_units(
        lambda: batches.append(method.draw(BATCH, rng, method.default_steps)),
        per=BATCH,
        repeats=DEFAULT_BATCHES,
    )
    errors = problem.statistic(np.concatenate(batches)) / problem.truth - 1
    return cost, errors.mean(), errors.std() / math.sqrt(len(errors))


def cheapest(ladder: list[Rung], rmse: float) -> Budget:
    """Minimise time subject to bias² + variance / paths = rmse²."""
    budgets = [
        Budget(rung.steps, paths, paths * rung.seconds)
        for rung in ladder
        # A bias that is lost in the noise is not known to be small.
        if abs(rung.bias) < rmse and (len(ladder) == 1 or not (rung.paths and rung.below_noise))
        for paths in [math.ceil(rung.variance / (rmse**2 - rung.bias**2))]
    ]
    return min(budgets, key=lambda budget: budget.seconds)


def timed_as(budget: Budget, other: Budget) -> Budget:
    """Take a path's time from a run of the same steps: a quick pilot is too short to time well."""
    if other.measured and other.steps == budget.steps:
        return budget._replace(seconds=other.seconds * budget.paths / other.paths)
    return budget


def spend(
    problem: Problem, method: Method, budget: Budget, rmse: float, rng: np.random.Generator
) -> Budget:
    """Run the budget, so that its time is measured and its answer checked."""
    batch, times = min(budget.paths, BATCH), []
    method.draw(batch, rng, 1)  # leaves compilation out
    while len(times) < 5 and sum(times) < 0.2:
        started = time.process_time()
        values = problem.statistic(in_batches(method, budget.paths, rng, budget.steps, batch))
        times.append(time.process_time() - started)
        if (error := abs(values.mean() - problem.truth)) > 6 * rmse:
            raise RuntimeError(
                f"{method.name} missed {problem.title} by {error:.2g} at RMSE {rmse:g}"
            )
    return budget._replace(seconds=min(times) * budget.paths / len(values), measured=True)
