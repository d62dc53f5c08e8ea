"""The cheapest steps and paths with which a method reaches an RMSE, and the time they take."""

import math
import time
from typing import NamedTuple

import numpy as np

from peers._problems import Method, Problem

# Paths go in batches that stay in the processor's cache, which suits every library here.
BATCH = 16_384
LADDER = (1, 2, 4, 8, 16, 32, 64)
MOST_PILOT_BATCHES = 32
# A bias of this many standard errors is known well enough to extrapolate from.
RESOLVED, WELL_RESOLVED = 6.0, 15.0


class Run(NamedTuple):
    error: float
    variance: float
    paths: int
    seconds: float

    @property
    def noise(self) -> float:
        return math.sqrt(self.variance / self.paths)


class Pilot(NamedTuple):
    """A method's variance, its bias at some step counts, and seconds a path as a line in steps."""

    variance: float
    biases: dict[int, float]
    fixed_seconds: float
    step_seconds: float


class Budget(NamedTuple):
    steps: int
    paths: int
    seconds: float
    measured: bool = False


def run(problem: Problem, method: Method, steps: int, paths: int, rng: np.random.Generator) -> Run:
    """Estimate the answer from at least `paths` paths. A first call leaves compilation out."""
    size = min(paths, BATCH)
    method.draw(size, 1, rng)
    started = time.process_time()
    batches = range(math.ceil(paths / size))
    values = np.concatenate([problem.statistic(method.draw(size, steps, rng)) for _ in batches])
    error, seconds = values.mean() - problem.truth, time.process_time() - started
    return Run(abs(error), values.var(), len(values), seconds)


def pilot(problem: Problem, method: Method, rng: np.random.Generator) -> Pilot:
    """Double the steps until the bias sinks into the noise."""
    if method.order is None:
        exact = run(problem, method, 1, 8 * BATCH, rng)
        return Pilot(exact.variance, {}, exact.seconds / exact.paths, 0.0)
    runs, biases, batches = {}, {}, 2
    for steps in LADDER:
        latest = run(problem, method, steps, batches * BATCH, rng)
        while latest.error < WELL_RESOLVED * latest.noise and batches < MOST_PILOT_BATCHES:
            batches *= 4
            latest = run(problem, method, steps, batches * BATCH, rng)
        runs[steps] = latest
        if latest.error > RESOLVED * latest.noise:
            biases[steps] = latest.error
        elif steps > 2 * max(biases, default=1):  # Once may be a change of sign; twice is not.
            break
    per_path = [each.seconds / each.paths for each in runs.values()]
    slope = max(per_path[-1] - per_path[0], per_path[-1] / 2) / (steps - 1)
    biases = biases or {1: runs[1].error + runs[1].noise}
    return Pilot(latest.variance, biases, max(per_path[-1] - slope * steps, 0.0), slope)


def cheapest(method: Method, known: Pilot, rmse: float) -> Budget:
    """Minimise time subject to bias² + variance / paths = rmse²."""
    steps, bias = np.ones(1), np.zeros(1)
    if method.order is not None:
        steps = np.unique(np.geomspace(1, 1e12, 1000).round())
        rungs, measured = np.log(list(known.biases)), np.log(list(known.biases.values()))
        beyond = np.maximum(np.log(steps) - rungs[-1], 0.0)
        bias = np.exp(np.interp(np.log(steps), rungs, measured) - method.order * beyond)
        steps, bias = steps[bias < rmse], bias[bias < rmse]
    paths = np.ceil(known.variance / (rmse**2 - bias**2))
    seconds = paths * (known.fixed_seconds + known.step_seconds * steps)
    best = seconds.argmin()
    return Budget(int(steps[best]), int(paths[best]), float(seconds[best]))


def spend(
    problem: Problem, method: Method, budget: Budget, rmse: float, rng: np.random.Generator
) -> Budget:
    """Run the budget, so that its time is measured and its answer checked."""
    runs = [run(problem, method, budget.steps, budget.paths, rng)]
    while len(runs) < 5 and sum(each.seconds for each in runs) < 0.2:
        runs.append(run(problem, method, budget.steps, budget.paths, rng))
    if runs[0].error > 6 * rmse:
        raise RuntimeError(
            f"{method.name} missed {problem.title} by {runs[0].error:.2g} at RMSE {rmse:g}"
        )
    seconds = min(each.seconds for each in runs) * budget.paths / runs[0].paths
    return budget._replace(seconds=seconds, measured=True)
