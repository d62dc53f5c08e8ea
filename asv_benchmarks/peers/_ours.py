"""rbmcore's exact samplers and its compiled schemes, on one thread."""

from collections.abc import Iterator

import rbmcore as rbm
from peers import _problems as problems
from peers._problems import Method, Problem
from rbmcheck._problems import diffusion, gauss_markov, queue
from rbmcore import schemes

_MODELS = {
    "ou": diffusion.FIGURE_4.model,
    "double-well": diffusion.WELL,
    "cir": diffusion.FIGURE_6.model,
    "passage": gauss_markov.wiener(problems.PASSAGE_DRIFT),
    "queue": queue.WAVY,
}
_SCHEMES = {
    "ou": {"euler": 1.0},
    "double-well": {"euler": 1.0},
    "cir": {"full_truncation": 1.0, "implicit_milstein": 1.0},
    "queue": {"euler": 0.5, "lepingle": 2.0},
}


def _exit(problem: Problem) -> Method:
    motion, bounds = rbm.BrownianMotion(problems.EXIT_DRIFT), (f"-{problem.bound}", problem.bound)

    def times(size, rng, steps):
        return motion.first_exit(*bounds, size=size, rng=rng, workers=1).time

    return Method("rbmcore, exact", times)


def methods(problem: Problem) -> Iterator[Method]:
    if problem.bound:
        yield _exit(problem)
        return
    process, t, common = _MODELS[problem.name].process, problem.t, {"x0": problem.x0, "workers": 1}
    if problem.level is not None:
        motion = rbm.BrownianMotion(problems.PASSAGE_DRIFT)

        def exact(size, rng, steps):
            return motion.first_passage(problem.level, size=size, rng=rng, workers=1) <= t

        def grid(size, rng, steps):
            # Half a step of slack keeps the last grid point inside the horizon.
            step, horizon = t / steps, t + 0.5 * t / steps
            times = schemes.grid_first_passage(
                process, problem.level, step=step, horizon=horizon, size=size, rng=rng, **common
            )
            return times <= horizon

        yield Method("rbmcore, exact", exact)
        yield Method("rbmcore, grid_first_passage", grid, problem.euler_order)
        return
    yield Method(
        "rbmcore, exact", lambda size, rng, _: process.sample(t, size=size, rng=rng, **common)
    )
    for name, order in _SCHEMES[problem.name].items():

        def stepped(size, rng, steps, name=name):
            return getattr(schemes, name)(process, t, steps=steps, size=size, rng=rng, **common)

        yield Method(f"rbmcore, {name}", stepped, order)
