"""Diffusions by localisation (Chen and Huang), and the schemes that must fail beside them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Contest, Model, Problem, Rival
from rbmcheck._problems.gauss_markov import ou
from rbmcheck.laws._arguments import Array

_LINE, _HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)
_TIMES = (0.3, 0.8, 2.1)
_DOUBLINGS = [2**k for k in range(1, 15)]
_PATIENCE = 150  # variates, which about one path in thirty needs


def diffusion(
    drift: Any, volatility: Any = 1.0, domain: tuple[float, float] = _LINE, **barriers: float
) -> Model:
    return Model(
        lambda: rbmcore.Diffusion(drift, volatility, domain=domain, **barriers),
        {"drift": drift, "volatility": volatility, "domain": domain, **barriers},
    )


def linear(a: float, b: float, sigma: float) -> Model:
    """Drift a - b x."""
    return replace(diffusion(f"{a} - {b}*x", sigma), transition=ou(-b, a, sigma).transition)


def cir(a: float, b: float, sigma: float) -> Model:
    return Model(
        lambda: rbmcore.Diffusion.cir(a, b, sigma),
        transition=lambda t, x0, t0: laws.CoxIngersollRoss(a, b, sigma, t=t - t0, x0=x0),
    )


def localized(model: Model, t: Any, x0: float) -> Problem:
    return model.at(t, x0=x0, method="localization")


def draws_with_work(problem: Problem, size: int, rng: Generator) -> tuple[Array, Array]:
    """A problem of `localized`, and the variates that each draw took."""
    from rbmcore._diffusion._localization import paths_with_work
    from rbmcore._process import model_of

    atlas, given = model_of(problem.model.process).atlas, problem.arguments
    return paths_with_work(atlas, given["t"], given["x0"], size, rng)


def multilevel(name: str, problem: Problem, steps: list[int], scheme: str = "euler") -> Rival:
    """Multilevel Monte Carlo on "euler" or on "full_truncation"."""

    def pairs(process: Any, **given: Any) -> Any:
        from rbmcore.schemes._coupled import coupled_euler

        return coupled_euler(process, mirror=scheme == "euler", **given)

    single = problem.by(scheme)
    return Rival(name, single, steps, 1, coupled=replace(single, call=pairs))


def _jacobi_law() -> Any:
    from scipy import stats

    return stats.beta(*_JACOBI_SHAPES)


def _impatient(size: int, rng: Generator) -> Array:
    """Gives up on a slow draw and starts another. Slow paths are those that went near zero."""
    kept = np.empty(0)
    while kept.size < size:
        values, work = draws_with_work(FIGURE_6, size - kept.size, rng)
        kept = np.append(kept, values[work <= _PATIENCE])
    return kept


def _no_thinning(size: int, rng: Generator) -> Array:
    """Weighs a path by its end alone, and leaves out the integral of the potential."""
    from rbmcore._process import model_of

    problem = localized(_UNTHINNED, 0.8, 0.5)
    model_of(_UNTHINNED.process).atlas.covering(0.0, 0.0).plans["rate"] = 0.0
    return np.asarray(problem.draw(size, rng))


def _separate_paths(size: int, rng: Generator) -> Array:
    """Draws each time on a path of its own, so that only the marginals are right."""
    return np.column_stack([_OU.at(t, x0=2.4).draw(size, rng) for t in _TIMES])


def _square_mean(law: Any) -> float:
    return float(law.variance() + law.mean() ** 2)


WELL, CEV = diffusion("x - x^3"), diffusion("0.0074 - 0.0876*x", "0.7791 * x^1.48", _HALF_LINE)
JACOBI = diffusion("0.9 - 2.1*x", "0.8 * sqrt(x * (1 - x))", (0.0, 1.0))
_JACOBI_SHAPES = 2 * 0.9 / 0.8**2, 2 * (2.1 - 0.9) / 0.8**2
#: The integral of 1 / volatility has no closed form. The sampler gets scalar callables.
HUMP = replace(
    diffusion("sin(2*x) - 0.5*x", "0.6 + exp(-x^2)"),
    make=lambda: rbmcore.Diffusion(
        lambda x: math.sin(2 * x) - 0.5 * x, lambda x: 0.6 + math.exp(-x * x)
    ),
)
_OU, _UNTHINNED = linear(0.6, 1.7, 0.9), linear(0.6, 1.7, 0.9)
#: The paper's figures.
FIGURE_4 = localized(linear(0.0, 1.0, 1.0), 1.0, 0.0)
FIGURE_5 = {x0: localized(WELL, 0.5, x0) for x0 in (0.5, 0.0)}
FIGURE_6 = localized(cir(0.07, 0.25, 0.3), 1.0, 0.02)
FIGURE_7 = localized(cir(0.00750005, 0.2, 0.1), 10.0, 0.001)
FIGURE_8 = localized(cir(0.8, 0.01, 1.0), 1 / 52, 0.01)
MONTH, YEAR = localized(CEV, 1 / 12, 0.08), localized(CEV, 1.0, 0.08)
_CIR_SCHEMES = {
    "Euler": "euler",
    "full truncation": "full_truncation",
    "implicit Milstein": "implicit_milstein",
}

CHECKS = [
    FIGURE_4.check("diffusion/ou-figure-4", 50),
    localized(_OU, _TIMES, 2.4).check("diffusion/ou-path", 400),
    localized(linear(0.6, 1.7, 0.02), 0.1, 2.4).check("diffusion/ou-small-noise", 2000),
    _OU.at(_TIMES, x0=2.4).check("diffusion/ou-closed-form", 80),
    FIGURE_6.check("diffusion/cir-figure-6", 120),
    FIGURE_7.check("diffusion/cir-figure-7", 250),
    FIGURE_8.check("diffusion/cir-figure-8", 120),
    localized(cir(0.3, 0.6, 0.7), 0.5, 0.2).check("diffusion/cir-near-feller", 300),
    FIGURE_6.model.at(_TIMES, x0=0.02).check("diffusion/cir-closed-form", 300),
    cir(0.01, 0.1, 0.5).at(_TIMES, x0=0.3).check("diffusion/cir-reaching-zero", 300),
    cir(0.1, -0.3, 0.5).at(1.4, x0=0.0).check("diffusion/cir-from-zero", 80),
    FIGURE_5[0.0].check("diffusion/double-well-from-0", 50, "standard"),
    FIGURE_5[0.5].check("diffusion/double-well-from-0.5", 60),
    MONTH.check("diffusion/cev-month", 30, "standard"),
    YEAR.check("diffusion/cev-year", 30),
    localized(JACOBI, 0.4, 0.15).check("diffusion/jacobi", 150, "standard"),
    localized(HUMP, 0.7, 0.4).check("diffusion/hump-volatility", 250, "standard"),
    localized(diffusion("1.3 * x * (1 - x / 2)", "0.7 * x", _HALF_LINE), 1.5, 0.3).check(
        "diffusion/logistic", 100, "standard"
    ),
    localized(diffusion("1 - 2*abs(x - 0.3) - 2.5*x", 0.8), 0.6, 0.5).check(
        "diffusion/drift-with-corner", 200, "standard"
    ),
    JACOBI.ask(
        "sample", _jacobi_law, start=lambda size, rng: rng.beta(*_JACOBI_SHAPES, size), t=0.5
    ).check("diffusion/jacobi-stationary", 200),
    *(
        cir(0.8, 2.0, 1.0)
        .at(1.0, x0=0.1)
        .by(scheme, steps=2)
        .check(f"diffusion/{scheme.replace('_', '-')}-is-biased", 500, reject=True)
        for scheme in _CIR_SCHEMES.values()
    ),
]
MUTANTS = [
    FIGURE_6.mutant("diffusion/impatient-user", _impatient, 120),
    _OU.at(0.8, x0=0.5).mutant("diffusion/no-thinning", _no_thinning, 60),
    # Leaving -sigma' / 2 out of the transformed drift adds sigma² / 4 to a.
    FIGURE_6.on(cir(0.07 + 0.3**2 / 4, 0.25, 0.3))
    .using(method="auto")
    .mutant("diffusion/no-ito-term", cost=60),
    _OU.at(_TIMES, x0=2.4).mutant("diffusion/separate-paths", _separate_paths, 80),
]
_NEAR_ZERO = cir(0.3, 1.5, 1.0).at(1, x0=0.5)
_UP_THE_WALL = localized(WELL, 1.0, 1.5)
STUDIES = [
    Contest(
        "ornstein-uhlenbeck",
        "Ornstein–Uhlenbeck: exact against Euler and multilevel Euler",
        ou(-1.7, 0.6, 0.9).at(1, x0=2.0),
        quantity="E[X(1)²]",
        cost=2,
        rivals=[
            Rival("Euler", _OU.at(1, x0=2.0).by("euler"), _DOUBLINGS, 1),
            multilevel("multilevel Euler", _OU.at(1, x0=2.0), _DOUBLINGS),
        ],
        text="dX = (0.6 − 1.7 X) dt + 0.9 dW, from 2. An exact draw is one normal variate, as is "
        "each Euler step, whose bias has order 1.",
        statistic=np.square,
        true=_square_mean,
        work=1e8,
        place=4,
    ),
    Contest(
        "cir",
        "CIR: exact against Euler, full truncation and implicit Milstein",
        _NEAR_ZERO,
        quantity="E[X(1)²]",
        cost=5,
        rivals=[
            Rival(
                name,
                _NEAR_ZERO.by(scheme),
                (2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256, 512),
                1,
            )
            for name, scheme in _CIR_SCHEMES.items()
        ]
        + [multilevel("multilevel full truncation", _NEAR_ZERO, _DOUBLINGS, "full_truncation")],
        text="dX = (0.3 − 1.5 X) dt + √X dW, from 0.5. Since 2a < σ², the process reaches 0, "
        "where the schemes differ most. An exact draw is one noncentral chi-square variate.",
        statistic=np.square,
        true=_square_mean,
        work=1e8,
        place=5,
    ),
    Contest(
        "double-well",
        "Double well: localisation against Euler and multilevel Euler",
        _UP_THE_WALL,
        quantity="E[X(1)²]",
        cost=300,
        rivals=[
            # With 4 steps, a rare path explodes.
            Rival("Euler", _UP_THE_WALL.by("euler"), _DOUBLINGS[2:], 1),
            multilevel("multilevel Euler", _UP_THE_WALL, _DOUBLINGS[2:]),
        ],
        text="dX = (X − X³) dt + dW, from 1.5. There is no closed form, so an exact draw is by "
        "localisation, and costs as much as many Euler steps.",
        statistic=np.square,
        true=_square_mean,
        work=1e8,
        place=5.5,
    ),
]
_OU_SQUARE: dict[str, Any] = {"truth": -math.expm1(-2) / 2, "statistic": np.square}
_CIR_MEAN = 0.28 - 0.26 * math.exp(-0.25)
BENCHMARKS = [
    Benchmark("diffusion/ou", FIGURE_4, 20_000, 150, **_OU_SQUARE),
    Benchmark(
        "diffusion/double-well", FIGURE_5[0.0], 20_000, 25, 15, truth=0.527607, statistic=np.square
    ),
    *(
        Benchmark(f"diffusion/double-well-t={t}", localized(WELL, t, 0.0), 10_000 // t)
        for t in (4, 32)
    ),
    Benchmark("diffusion/cir", FIGURE_6, 5_000, 500, truth=_CIR_MEAN),
    Benchmark("diffusion/cir-auto", FIGURE_6.using(method="auto"), 200_000, truth=_CIR_MEAN),
    Benchmark("diffusion/cev", YEAR, 10_000, 250, truth=0.558833, statistic=lambda x: x <= 0.08),
    Benchmark("scheme/euler-ou", FIGURE_4.by("euler", steps=256), 5_000, **_OU_SQUARE),
    Benchmark(
        "scheme/full-truncation-cir",
        FIGURE_6.by("full_truncation", steps=256),
        5_000,
        truth=_CIR_MEAN,
    ),
    Benchmark(
        "scheme/implicit-milstein-cir",
        FIGURE_6.by("implicit_milstein", steps=256),
        5_000,
        truth=_CIR_MEAN,
    ),
]
