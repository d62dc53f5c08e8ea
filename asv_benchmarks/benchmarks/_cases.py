"""The table of cases. A new row is timed, compared and tracked with no other change.

Nothing is looked up in the packages until a case is built, because old commits lack some names.
"""

import math
from functools import partial
from importlib import import_module
from operator import attrgetter

import numpy as np

import rbmcore as rbm
from benchmarks._harness import HARNESS_CASES
from benchmarks._measure import Case, Draw

COSINE = "cos(2*pi*t) - 0.5"
HOURLY_DRIFT = [-1.5, -1.0, 0.4, 0.8, -0.2, -0.6, 0.3, -1.2]
PATH = np.linspace(0.05, 5.0, 100)
value = attrgetter("value")


def periodic():
    return rbm.ReflectedBrownianMotion(COSINE, period=1)


def scheduled():
    return rbm.ReflectedBrownianMotion(rbm.Schedule(range(8), HOURLY_DRIFT), period=8)


def reflected_wiener():
    return rbm.GaussMarkov.wiener(0.0, 1.0).reflected()


def gaussian_ou():
    return rbm.GaussMarkov.ornstein_uhlenbeck(-0.1, 0.0, 1.0)


def cir():
    return rbm.Diffusion.cir(0.07, 0.25, 0.3)


def tandem():
    return rbm.OrthantRBM([-1.0, 0.0], np.eye(2), [[0.0, 1.0], [0.0, 0.0]])


def network(stations: int):
    """Half of each station's output goes to the others, in equal shares."""
    routing = 0.5 * (1 - np.eye(stations)) / (stations - 1)
    return rbm.OrthantRBM(-np.ones(stations), np.eye(stations), routing)


def localized(process, t: float, x0: float) -> Draw:
    return partial(process.sample, t, x0=x0, method="localization")


def scheme(name: str, *arguments, **keywords) -> Draw:
    return partial(getattr(import_module("rbmcore.schemes"), name), *arguments, **keywords)


def first_station(draws):
    return getattr(draws, "value", draws)[:, 0]


CIR_MEAN = 0.28 - 0.26 * math.exp(-0.25)
OU_SQUARE = (1 - math.exp(-2)) / 2
# Nothing feeds the first station, which by t = 10 is within 2e-4 of its stationary mean.
TANDEM_MEAN = 0.5

# fmt: off
_BROWNIAN = [
    Case("bridge/sample", lambda: partial(rbm.BrownianBridge(0.2, 0.7).sample, 0.4),
         200_000, truth=0.4),
    Case("bridge/maximum", lambda: rbm.BrownianBridge().maximum,
         200_000, 10, truth=math.sqrt(math.pi / 8), statistic=value),
    Case("bridge/extremes", lambda: rbm.BrownianBridge().extremes,
         20_000, truth=-math.sqrt(math.pi / 8), statistic=attrgetter("minimum")),
    Case("motion/sample", lambda: partial(rbm.BrownianMotion(0.3, 1.5).sample, 2.0),
         200_000, truth=0.6),
    Case("motion/maximum", lambda: partial(rbm.BrownianMotion(COSINE, period=1).maximum, math.inf),
         20_000),
    Case("motion/maximum-localization",
         lambda: partial(rbm.BrownianMotion(COSINE, period=1).maximum, 1.0, method="localization"),
         5_000),
    Case("motion/passage", lambda: partial(rbm.BrownianMotion(0.5).first_passage, 1.0),
         200_000, truth=2.0),
    Case("motion/exit", lambda: partial(rbm.BrownianMotion().first_exit, -1.0, 2.0),
         50_000, truth=2.0, statistic=attrgetter("time")),
    Case("reflected/constant", lambda: partial(rbm.ReflectedBrownianMotion(-1.0).sample, 50.0),
         200_000, 3, 2, truth=0.5),
    Case("reflected/periodic-steady-state", lambda: periodic().stationary,
         20_000, 100, 40, truth=1.04838807),
    Case("reflected/periodic-t=100", lambda: partial(periodic().sample, 100.0), 20_000),
    Case("reflected/periodic-t=1e9", lambda: partial(periodic().sample, 1e9),
         20_000, truth=1.04838807),
    Case("reflected/periodic-state", lambda: partial(periodic().state, 35.0),
         20_000, truth=1.047908, statistic=value),
    Case("reflected/schedule-steady-state", lambda: scheduled().stationary, 20_000),
    Case("reflected/periodic-passage", lambda: partial(periodic().first_passage, 1.5), 2_000),
]
_GAUSS_MARKOV = [
    Case("gauss/free-path-step", lambda: partial(gaussian_ou().sample, PATH, x0=3.0),
         4_000, parts=PATH.size),
    Case("gauss/reflected-path-step",
         lambda: partial(gaussian_ou().reflected().sample, PATH, x0=3.0),
         4_000, 6, parts=PATH.size),
    Case("gauss/any-boundary",
         lambda: partial(rbm.GaussMarkov.ornstein_uhlenbeck(-1.7, 0.6, 0.9).reflected_at(0).sample,
                         0.8, x0=1.0),
         10_000, truth=0.601563),
    Case("gauss/passage-table-1", lambda: partial(reflected_wiener().first_passage, 4.5, x0=3.0),
         10_000, 250, 50, truth=11.25),
    Case("gauss/passage-table-2",
         lambda: partial(gaussian_ou().reflected().first_passage, 4.5, x0=3.0),
         2_000, 1_500, truth=33.636121),
    Case("gauss/passage-level-6",
         lambda: partial(gaussian_ou().reflected().first_passage, 6.0, x0=3.0), 1_000),
]
_DIFFUSION = [
    Case("diffusion/ou", lambda: localized(rbm.Diffusion("-x"), 1.0, 0.0),
         20_000, 150, truth=OU_SQUARE, statistic=np.square),
    Case("diffusion/double-well", lambda: localized(rbm.Diffusion.double_well(), 0.5, 0.0),
         20_000, 150, 50, truth=0.527607, statistic=np.square),
    *(Case(f"diffusion/double-well-t={t}",
           lambda t=t: localized(rbm.Diffusion.double_well(), t, 0.0), 10_000 // t)
      for t in (4, 32)),
    Case("diffusion/cir", lambda: localized(cir(), 1.0, 0.02), 5_000, 500, truth=CIR_MEAN),
    Case("diffusion/cir-auto", lambda: partial(cir().sample, 1.0, x0=0.02),
         200_000, truth=CIR_MEAN),
    Case("diffusion/cev",
         lambda: localized(rbm.Diffusion.cev(0.0074, 0.0876, 0.7791, 1.48), 1.0, 0.08),
         10_000, 250, truth=0.558833, statistic=lambda x: x <= 0.08),
    Case("diffusion/exit",
         lambda: partial(rbm.Diffusion.double_well().first_exit, -1.0, 1.0, x0=0.0),
         10_000, truth=0.0, statistic=attrgetter("side")),
]
_ORTHANT = [
    Case("orthant/tandem-1e-9", lambda: partial(tandem().sample, 10.0, tolerance=1e-9),
         1_000, 3e5, 1e5, truth=TANDEM_MEAN, statistic=first_station),
    *(Case(f"orthant/tandem-{text}",
           lambda text=text: partial(tandem().sample, 10.0, tolerance=float(text)), 1_000)
      for text in ("1e-2", "1e-3", "1e-6", "1e-12")),
    Case("orthant/2-stations-1e-6", lambda: partial(network(2).sample, 1.0, tolerance=1e-6),
         100, 4e6),
    *(Case(f"orthant/{d}-stations-1e-3",
           lambda d=d: partial(network(d).sample, 1.0, tolerance=1e-3), size, target)
      for d, size, target in ((2, 300, None), (3, 150, None), (5, 50, 8e6), (8, 20, None))),
    Case("orthant/exact", lambda: partial(tandem().sample_exact, 1.0, x0=[1.0, 1.0]), 1_000),
]
_SCHEMES = [
    Case("scheme/euler-periodic", lambda: scheme("euler", periodic(), 35.0, steps=2240, x0=0.0),
         1_000, truth=1.047908),
    Case("scheme/lepingle-periodic",
         lambda: scheme("lepingle", periodic(), 35.0, steps=2240, x0=0.0), 1_000, truth=1.047908),
    Case("scheme/euler-ou", lambda: scheme("euler", rbm.Diffusion("-x"), 1.0, steps=256, x0=0.0),
         5_000, truth=OU_SQUARE, statistic=np.square),
    Case("scheme/full-truncation-cir",
         lambda: scheme("full_truncation", cir(), 1.0, steps=256, x0=0.02), 5_000, truth=CIR_MEAN),
    Case("scheme/implicit-milstein-cir",
         lambda: scheme("implicit_milstein", cir(), 1.0, steps=256, x0=0.02),
         5_000, truth=CIR_MEAN),
    Case("scheme/euler-tandem", lambda: scheme("euler", tandem(), 10.0, steps=1000, x0=0.0),
         500, truth=TANDEM_MEAN, statistic=first_station),
    Case("scheme/grid-passage-table-1",
         lambda: scheme("grid_first_passage", reflected_wiener(), 4.5, step=0.01, x0=3.0),
         1_000, truth=11.25),
    Case("scheme/grid-passage-table-2",
         lambda: scheme("grid_first_passage", gaussian_ou().reflected(), 4.5, step=0.01, x0=3.0),
         500, truth=33.636121),
]
# fmt: on

CASES = {
    case.name: case
    for case in [*_BROWNIAN, *_GAUSS_MARKOV, *_DIFFUSION, *_ORTHANT, *_SCHEMES, *HARNESS_CASES]
}
