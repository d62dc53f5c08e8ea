"""sdepy's Euler integrator, which has no reflecting boundary."""

from collections.abc import Iterator

import numpy as np
import sdepy

from peers._problems import Method, Problem

# A passage needs every point of every path, so paths are drawn in groups that fit in 80 MB.
_MOST_POINTS = 10**7


def methods(problem: Problem) -> Iterator[Method]:
    @sdepy.integrate(q=0, sources={"dt", "dw"})
    def process(t, x):
        return {"dt": problem.drift(np, t, x), "dw": problem.volatility(np, t, x)}

    def ends(size, rng, steps):
        # sdepy's `steps` counts points, both ends included.
        integrator = process(x0=problem.x0, paths=size, steps=steps + 1, rng=rng, getinfo=False)
        return np.asarray(integrator((0.0, problem.t)))[-1]

    def passages(size, rng, steps):
        timeline, group = np.linspace(0.0, problem.t, steps + 1), max(_MOST_POINTS // steps, 1)
        reached = []
        for start in range(0, size, group):
            paths = process(x0=problem.x0, paths=min(group, size - start), rng=rng, getinfo=False)
            reached.append(np.asarray(paths(timeline)).max(axis=0) >= problem.level)
        return np.concatenate(reached)

    if not (problem.reflected or problem.bound):
        yield Method(
            "sdepy, Euler", ends if problem.level is None else passages, problem.euler_order
        )
