"""Each scheme's own step, driven by given increments, so that its order can be checked.

All take a process, and then `(x, t, h, dw)` and any further variates. They overwrite `x`.
"""

import math

import numpy as np

from rbmcore._brownian._base import BrownianModel
from rbmcore._brownian._closed import projected, reflected
from rbmcore._diffusion._closed_forms import Affine
from rbmcore._diffusion._model import DiffusionModel
from rbmcore._process import model_for
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry
from rbmcore.schemes._brownian import frozen
from rbmcore.schemes._diffusion import Stepping, euler_step, milstein_step, stepping_for


def euler(
    process: object, x: Floats, t: float, h: float, dw: Floats, mirror: bool = True
) -> Floats:
    model = model_for(process, DiffusionModel, "Diffusion")
    stepping = stepping_for(model, mirror, h, 1)
    _euler(x, dw, *model.forms, stepping)  # type: ignore[arg-type]
    return x


def full_truncation(process: object, x: Floats, t: float, h: float, dw: Floats) -> Floats:
    return euler(process, x, t, h, dw, mirror=False)


def implicit_milstein(process: object, x: Floats, t: float, h: float, dw: Floats) -> Floats:
    _milstein(x, dw, model_for(process, DiffusionModel, "Diffusion").affine, h)  # type: ignore[arg-type]
    return x


def projection(process: object, x: Floats, t: float, h: float, dw: Floats) -> Floats:
    mean, deviation = frozen(model_for(process, BrownianModel, "queue"), np.array([t]), h)
    _project(x, mean + deviation * dw / math.sqrt(h))
    return x


def lepingle(process: object, x: Floats, t: float, h: float, dw: Floats, lows: Floats) -> Floats:
    dynamics = model_for(process, BrownianModel, "queue").dynamics
    _, mean, variance = dynamics.steps(np.array([t, t + h]))
    _reflect(x, mean + np.sqrt(variance / h) * dw, math.sqrt(variance[0]), lows)
    return x


@entry
def _euler(
    x: Floats, dw: Floats, drift: Floats, volatility: tuple[float, float], stepping: Stepping
) -> None:
    for row in range(x.size):
        x[row] = euler_step(x[row], dw[row], drift, volatility, stepping)


@entry
def _milstein(x: Floats, dw: Floats, model: Affine, step: float) -> None:
    for row in range(x.size):
        x[row] = milstein_step(x[row], dw[row], model, step)


@entry
def _project(x: Floats, rises: Floats) -> None:
    for row in range(x.size):
        x[row] = projected(x[row], rises[row], 0.0)


@entry
def _reflect(x: Floats, rises: Floats, deviation: float, lows: Floats) -> None:
    for row in range(x.size):
        x[row] = reflected(x[row], rises[row], deviation, lows[row])
