"""Studies of passage times, of two classical diffusions and of the tandem queue."""

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck.studies._method import Array, Method, scheme
from rbmcheck.studies._study import Study
from rbmcheck.suite._catalogue import orthant

_DOUBLINGS = tuple(2**k for k in range(15))
_HALF_DOUBLINGS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256, 512)


def _second_moment(law: laws.Law) -> float:
    return float(law.variance() + law.mean() ** 2)


def passage(name: str) -> Study:
    from rbmcore import schemes

    start, level = 3.0, 4.5
    process = rbmcore.GaussMarkov.wiener(0.0, 1.0).reflected()
    true = float(laws.passage_moments(0.0, level=level, x0=start, order=1)[0])

    def exact(size: int, rng: Generator) -> Array:
        return process.first_passage(level, x0=start, size=size, rng=rng)

    def grid(size: int, rng: Generator, steps: int) -> Array:
        step = true / steps
        return schemes.grid_first_passage(process, level, step=step, x0=start, size=size, rng=rng)

    text = (
        f"A Wiener process reflected at 0 starts at {start:g}, and T is its first passage to "
        f"{level:g}. The grid draws exact positions but misses crossings between them, so its "
        "times are too long, with a bias of order 1/2 in the step. Paths differ in length: steps "
        "are counted over the true mean time."
    )
    methods = [Method("exact", exact, cost=60), Method("grid", grid, steps=_DOUBLINGS[2:], cost=1)]
    return Study(name, "E[T]", true, methods, text=text)


def ornstein_uhlenbeck(name: str) -> Study:
    from rbmcore import schemes

    alpha, beta, sigma, start = -1.7, 0.6, 0.9, 2.0
    process = rbmcore.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma)
    equation = rbmcore.Diffusion(f"{beta} - {-alpha}*x", sigma)
    law = laws.GaussMarkov.ornstein_uhlenbeck(alpha, beta, sigma).transition(1, x0=start)
    methods = [
        Method("exact", lambda size, rng: process.sample(1, x0=start, size=size, rng=rng), cost=2),
        scheme("Euler", schemes.euler, equation, 1, _DOUBLINGS[1:], x0=start, cost=1),
    ]
    text = (
        f"dX = ({beta} − {-alpha} X) dt + {sigma} dW, from {start:g}. An exact draw is one normal "
        "variate, as is each Euler step, whose bias has order 1."
    )
    return Study(
        name, "E[X(1)²]", _second_moment(law), methods, statistic=np.square, work=1e8, text=text
    )


def cir(name: str) -> Study:
    from rbmcore import schemes

    a, b, sigma, start = 0.3, 1.5, 1.0, 0.5
    process = rbmcore.Diffusion.cir(a, b, sigma)
    law = laws.CoxIngersollRoss(a, b, sigma, t=1, x0=start)
    rivals = {
        "Euler": schemes.euler,
        "full truncation": schemes.full_truncation,
        "implicit Milstein": schemes.implicit_milstein,
    }
    methods = [
        Method("exact", lambda size, rng: process.sample(1, x0=start, size=size, rng=rng), cost=5),
        *(
            scheme(label, function, process, 1, _HALF_DOUBLINGS[1:], x0=start, cost=1)
            for label, function in rivals.items()
        ),
    ]
    text = (
        f"dX = ({a} − {b} X) dt + √X dW, from {start:g}. Since 2a < σ², the process reaches 0, "
        "where the schemes differ most. An exact draw is one noncentral chi-square variate."
    )
    return Study(
        name, "E[X(1)²]", _second_moment(law), methods, statistic=np.square, work=1e8, text=text
    )


def tandem(name: str) -> Study:
    from rbmcore import schemes

    tolerance = 1e-3
    process = orthant.tandem()

    def enclosed(size: int, rng: Generator) -> Array:
        start = orthant.tandem_start(size, rng)
        return process.sample(1, x0=start, tolerance=tolerance, size=size, rng=rng).value

    def euler(size: int, rng: Generator, steps: int) -> Array:
        start = orthant.tandem_start(size, rng)
        return schemes.euler(process, 1, steps=steps, x0=start, size=size, rng=rng)

    methods = [
        Method("the tolerance route", enclosed, cost=600),
        Method("Euler", euler, steps=_DOUBLINGS, cost=3),
    ]
    true = float(laws.Exponential(2.0).mean() + laws.TandemSecond().mean())
    text = (
        "Two stations in tandem, with drift (−1, 0) and independent unit noises, start in their "
        "steady state, so their law at time 1 is the same. The tolerance route puts each station "
        f"within {tolerance:g} of a true draw, so its bias here is at most {2 * tolerance:g}. "
        "Euler's bias has order 1/2 in the step."
    )
    return Study(
        name, "E[X₁(1) + X₂(1)]", true, methods, statistic=lambda x: x.sum(axis=1), text=text
    )
