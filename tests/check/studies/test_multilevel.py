"""Multilevel Monte Carlo: its levels are Euler's, coupled, well allocated and fully counted."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rbmcore
from rbmcheck import studies
from rbmcheck.studies._crossover import crossover
from rbmcheck.studies._method import Method, Rung
from rbmcheck.studies._multilevel import Bundles, Level, planner
from rbmcore import schemes
from rbmcore.schemes._coupled import coupled_euler

CIR = rbmcore.Diffusion.cir(0.3, 1.5, 1.0)
CASES = {
    "well": (rbmcore.Diffusion("x - x^3", 0.8), schemes.euler),
    "mirrored": (CIR, schemes.euler),
    "truncated": (CIR, schemes.full_truncation),
}


@pytest.mark.parametrize("case", CASES)
def test_each_side_of_a_level_has_the_law_of_the_scheme(case):
    process, scheme = CASES[case]
    pair = coupled_euler(process, 0.9, 8, 2, 0.5, mirror=scheme is schemes.euler, size=10**5, rng=1)
    for ends, steps in zip(pair, (8, 2), strict=True):
        alone = scheme(process, 0.9, steps, 0.5, size=10**5, rng=2)
        assert stats.ks_2samp(ends, alone).pvalue > 1e-5


@pytest.mark.parametrize(("case", "factor"), [("well", 10), ("truncated", 2)])
def test_level_variances_fall(case, factor):
    # A quarter of the step gives a sixteenth for additive noise. A square root is slower.
    variances = []
    for m in (8, 32, 128):
        fine, rough = coupled_euler(
            CASES[case][0], 0.9, m, m // 2, 0.5, mirror=False, size=20_000, rng=m
        )
        variances.append(np.var(fine**2 - rough**2))
    assert variances[0] > factor * variances[1] > factor**2 * variances[2] > 0


def test_grids_that_do_not_nest_and_slow_coefficients_are_refused():
    with pytest.raises(ValueError, match="coarse must divide"):
        coupled_euler(CIR, 1, 8, 3, 0.5)
    with pytest.raises(ValueError, match="polynomial drift"):
        coupled_euler(rbmcore.Diffusion("sin(x)", 1.0), 1, 8, 4)


def euler_square(steps):
    """E[X²] of Euler's scheme in the Ornstein–Uhlenbeck study."""
    mean, variance, h = 2.0, 0.0, 1 / steps
    for _ in range(steps):
        mean, variance = mean + (0.6 - 1.7 * mean) * h, (1 - 1.7 * h) ** 2 * variance + 0.81 * h
    return mean**2 + variance


def test_the_mean_is_that_of_euler_at_the_finest_level():
    study = studies.load("ornstein-uhlenbeck")
    result = replace(study, methods=[replace(study.methods[-1], steps=[16, 32])], work=3e7).run()
    for row in result.ladder.itertuples():
        assert abs(study.true + row.bias - euler_square(row.steps_per_path)) < 4.5 * row.bias_se
        assert abs(study.true + row.bias - euler_square(row.steps_per_path // 2)) > 9 * row.bias_se
    assert "levels" in [exhibit.name for exhibit in result.section().exhibits]


def spread(steps, coarse):
    return math.sqrt(0.3 * (1 / coarse - 1 / steps)) if coarse else 1.0


def toy_ends(size, rng, steps, coarse):
    fine = spread(steps, coarse) * rng.standard_normal(size)
    return [fine, np.zeros(size)] if coarse else [fine]


def test_paths_go_to_levels_nearly_as_well_as_can_be():
    def least(m):
        sums = [least(c) + spread(m, c) * math.sqrt(m + c) for c in range(1, m) if m % c == 0]
        return min([math.sqrt(m), *sums])

    levels = planner(toy_ends, None, 1)(256)
    assert [level.coarse for level in levels] == [0, *(level.steps for level in levels[:-1])]
    variance = sum(spread(level.steps, level.coarse) ** 2 / level.paths for level in levels)
    assert variance * Rung(256, 1, 0, 0, 0, 0, 0, levels).cost < 1.1 * least(256) ** 2


def test_every_step_of_every_level_is_counted():
    taken = []

    def counted(size, rng, steps, coarse):
        taken.append(size * (steps + coarse))
        return toy_ends(size, rng, steps, coarse)

    method = Method("multilevel", Bundles(counted, 1), steps=[1, 64], cost=1)
    assert len(method.draw.plan(64)) > 1
    assert planner(toy_ends, None, 16)(64)[0].steps == 16
    study = studies.Study("toy", "E[X]", 0.0, [replace(method, steps=[64])], work=1e6)
    table = study.run().table
    taken.clear()
    method.draw(table["paths"].iloc[-1], np.random.default_rng(0), 64)
    assert sum(taken) == table["steps"].iloc[-1]


def test_no_crossover_is_claimed_beyond_the_finest_level():
    exact = Rung(1, 10**6, 0.0, 1e-5, 4.0, 0.01, 10.0)
    ladder = [Rung(m, 10**6, 0.5 / m, 1e-5, 4, 0, 1, (Level(m, 0, 1),)) for m in (1, 2, 4, 8)]
    assert crossover("multilevel", ladder, 0.0, exact).basis == "upper bound"
