"""Euler's scheme for every process."""

from numpy.typing import ArrayLike

from rbmcore._brownian import BrownianMotion, ReflectedBrownianMotion
from rbmcore._diffusion import Diffusion
from rbmcore._orthant import OrthantRBM
from rbmcore._process import model_for
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._run import Seed
from rbmcore.schemes._grid import Grid, euler_on


def euler(
    process: BrownianMotion | ReflectedBrownianMotion | Diffusion | OrthantRBM,
    t: float,
    steps: int,
    x0: ArrayLike = 0.0,
    *,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Floats:
    """The process at time `t` after `steps` equal steps, each with the coefficients of its start.

    A reflected process is put back on its boundary after each step, for a bias of order √step.

    Example:
        >>> queue = rbmcore.ReflectedBrownianMotion(-0.5)
        >>> print(rbmcore.schemes.euler(queue, t=2.0, steps=64, size=1000, rng=0).mean())
    """
    kinds = "BrownianMotion, ReflectedBrownianMotion, Diffusion or OrthantRBM"
    model = model_for(process, tuple(euler_on.registry.keys() - {object}), kinds)
    return euler_on(model, Grid(t, steps, x0, size, rng, workers))
