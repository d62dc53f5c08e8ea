"""ssm-simulators, the Euler simulator behind HSSM. It draws exits, in single precision."""

from collections.abc import Iterator

from ssms.basic_simulators.simulator import simulator

from peers import _problems as problems
from peers._problems import Method, Problem

_DEFAULT_STEP = 1e-3
# Its own default. It lays out the bounds up to this time at every call.
_LONGEST = 20.0
_MODELS = {
    "exit": ("ddm", {}),
    "collapse": ("weibull", {"alpha": 2.0, "beta": problems.COLLAPSE_TIME}),
}


def methods(problem: Problem) -> Iterator[Method]:
    if problem.bound is None:
        return
    model, shape = _MODELS[problem.name]
    # The bounds are ±a, z = 0.5 starts midway, and t is a delay added to every time.
    theta = {"v": problems.EXIT_DRIFT, "a": 1.0, "z": 0.5, "t": 0.0} | shape

    def times(size, rng, steps):
        step, seed = problem.t / steps, int(rng.integers(2**31))
        drawn = simulator(theta, model, size, step, _LONGEST, random_state=seed)
        return drawn["rts"].ravel().astype(float)

    yield Method(
        "ssm-simulators, Euler", times, problem.euler_order, round(problem.t / _DEFAULT_STEP)
    )
