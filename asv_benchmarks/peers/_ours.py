"""rbmcore's exact samplers and its compiled schemes, on one thread."""

from collections.abc import Iterator

import rbmcore as rbm
from peers import _problems as problems
from peers._problems import Method, Problem
from rbmcore import schemes

_PROCESSES = {
    "ou": lambda: rbm.Diffusion("-x"),
    "double-well": lambda: rbm.Diffusion.double_well(),
    "cir": lambda: rbm.Diffusion.cir(problems.CIR_A, problems.CIR_B, problems.CIR_SIGMA),
    "passage": lambda: rbm.GaussMarkov.wiener(problems.PASSAGE_DRIFT, 1.0),
    "queue": lambda: rbm.ReflectedBrownianMotion("1.5*sin(t) - 0.4", "0.8 + 0.3*cos(2*t)"),
}
_SCHEMES = {
    "ou": {"euler": 1.0},
    "double-well": {"euler": 1.0},
    "cir": {"full_truncation": 1.0, "implicit_milstein": 1.0},
    "queue": {"euler": 0.5, "lepingle": 2.0},
}


def methods(problem: Problem) -> Iterator[Method]:
    process, t, common = _PROCESSES[problem.name](), problem.t, {"x0": problem.x0, "workers": 1}
    if problem.level is not None:
        motion = rbm.BrownianMotion(problems.PASSAGE_DRIFT)

        def exact(size, steps, rng):
            return motion.first_passage(problem.level, size=size, rng=rng, workers=1) <= t

        def grid(size, steps, rng):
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
        "rbmcore, exact", lambda size, _, rng: process.sample(t, size=size, rng=rng, **common)
    )
    for name, order in _SCHEMES[problem.name].items():

        def stepped(size, steps, rng, name=name):
            return getattr(schemes, name)(process, t, steps=steps, size=size, rng=rng, **common)

        yield Method(f"rbmcore, {name}", stepped, order)
