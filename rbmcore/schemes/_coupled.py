"""Euler's scheme on two grids with one Brownian path: a level of multilevel Monte Carlo."""

import math

from numpy.typing import ArrayLike

from rbmcore._diffusion._model import DiffusionModel
from rbmcore._diffusion._process import Diffusion
from rbmcore._process import model_for
from rbmcore._runtime._arguments import Floats, whole_number
from rbmcore._runtime._compile import entry
from rbmcore._runtime._run import Seed, run
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream
from rbmcore.schemes._diffusion import _LANES, Stepping, _block, _finite, _prepare, euler_step
from rbmcore.schemes._grid import Grid


def coupled_euler(
    process: Diffusion,
    t: float,
    steps: int,
    coarse: int,
    x0: ArrayLike = 0.0,
    *,
    mirror: bool = True,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> tuple[Floats, Floats]:
    """The same paths after `steps` steps and after `coarse` steps.

    Each has the law of `euler`, or without `mirror` that of `full_truncation`.
    """
    model = model_for(process, DiffusionModel, "Diffusion")
    stepping, fine = _prepare(model, Grid(t, steps, x0, size, rng, workers), mirror=mirror)
    ratio, rest = divmod(stepping.steps, whole_number("coarse", coarse, least=1))
    if rest:
        raise ValueError(f"coarse must divide steps={steps}, but is {coarse}")
    drift, volatility = model.forms
    if drift is None or volatility is None:
        raise ValueError(f"process needs a polynomial drift and a volatility c x^p: {process!r}")
    rough = fine.copy()
    job = _fill_coupled, drift, volatility, stepping, ratio, fine, rough
    run(*job, size=fine.size, rng=rng, workers=workers, block=_block(stepping.steps))
    domain = stepping.domain
    return _finite(fine, steps).clip(*domain), _finite(rough, coarse).clip(*domain)


@entry
def _fill_coupled(
    job: Job,
    first: int,
    last: int,
    drift: Floats,
    volatility: tuple[float, float],
    stepping: Stepping,
    ratio: int,
    fine: Floats,
    rough: Floats,
) -> None:
    stream, root = open_stream(job, first), math.sqrt(stepping.step)
    coarse = Stepping(
        stepping.domain, stepping.mirror, ratio * stepping.step, stepping.steps // ratio
    )
    for lane in range(first, last, _LANES):
        for _ in range(coarse.steps):
            if interrupted(stream):
                return
            for row in range(lane, min(lane + _LANES, last)):
                x, total = fine[row], 0.0
                for _ in range(ratio):
                    dw = root * normal(stream)
                    x = euler_step(x, dw, drift, volatility, stepping)
                    total += dw
                fine[row] = x
                rough[row] = euler_step(rough[row], total, drift, volatility, coarse)
