import math
import pickle

import numpy as np
import pytest

from rbmcore import Diffusion
from rbmcore._diffusion import _walk
from rbmcore._diffusion._localization import paths_with_work
from rbmcore._process import model_of

METHODS = ["auto", "localization"]
WELL = Diffusion.double_well()
CEV = Diffusion.cev(0.0074, 0.0876, 0.7791, 1.48)


def assert_moments(draws, mean, deviation):
    """To five standard errors, for a law that is nearly normal."""
    standard = (draws - mean) / deviation
    assert abs(standard.mean()) < 5 / math.sqrt(draws.size)
    assert abs(standard.var() - 1) < 5 * math.sqrt(2 / draws.size)


@pytest.mark.parametrize(
    ("process", "t", "x0", "cdf"),
    [
        (WELL, 0.5, 0.0, {-1: 0.091825, -0.5: 0.274243, 1.5: 0.990744}),
        (WELL, 0.5, 0.5, {-1: 0.017652, 0: 0.205947, 0.5: 0.429786, 1: 0.740494}),
        (CEV, 1.0, 0.08, {0.05: 0.011157, 0.07: 0.314542, 0.1: 0.866488, 0.15: 0.995362}),
    ],
)
def test_reference_values(process, t, x0, cdf):
    draws = process.sample(t, x0, size=500_000, rng=0)
    for x, p in cdf.items():
        assert abs((draws <= x).mean() - p) < 5 * math.sqrt(p * (1 - p) / draws.size)


@pytest.mark.parametrize(
    ("rate", "method"),
    [(rate, method) for rate in (0, 1e-17, 800) for method in METHODS] + [(1e6, "auto")],
)
def test_ornstein_uhlenbeck_runs_from_brownian_to_stationary(rate, method):
    draws = Diffusion(f"-{rate} * x", 0.7).sample(1.0, 0.4, method, size=1000, rng=0)
    assert_moments(draws, *((0.4, 0.7) if rate < 1 else (0.0, 0.7 / math.sqrt(2 * rate))))


@pytest.mark.parametrize("t", [1e-12, 1e-20])
@pytest.mark.parametrize(("a", "method"), [(0.01, "auto"), (0.2, "auto"), (0.2, "localization")])
def test_cir_has_the_right_spread_after_a_tiny_time(a, method, t):
    draws = Diffusion.cir(a, 0.1, 0.5).sample(t, 0.3, method, size=20_000, rng=0)
    assert_moments(draws, 0.3, 0.5 * math.sqrt(0.3 * t))


def test_cir_with_tiny_noise_keeps_its_spread():
    draws = Diffusion.cir(1, 0, 1e-9).sample(1.0, 0.0, size=20_000, rng=0)
    assert_moments(draws, 1.0, 1e-9 / math.sqrt(2))


def test_zero_absorbs_only_if_a_is_zero():
    draws = Diffusion.cir(0, 0, 1).sample([1.0, 2.0], 0.5, size=20_000, rng=0)
    assert (draws[:, 0] == 0).mean() == pytest.approx(math.exp(-1), abs=0.017)
    assert (draws[draws[:, 0] == 0, 1] == 0).all()
    assert (Diffusion.cir(0.01, 0.1, 0.5).sample([1.0, 2.0], 0.0, size=1000, rng=0) > 0).all()


def test_a_path_may_start_on_an_entrance():
    draws = Diffusion("1 / x", domain=(0, math.inf)).sample([0, 2.0], 0.0, size=2000, rng=0)
    assert (draws[:, 0] == 0).all()
    assert (draws[:, 1] ** 2).mean() == pytest.approx(6, abs=5 * math.sqrt(24 / 2000))


@pytest.mark.parametrize(("space", "time"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1e8, 1e8)])
def test_scaling_changes_neither_the_law_nor_the_cost(space, time):
    process = Diffusion(f"(x - x^3 / {space**2}) / {time}", space / math.sqrt(time))
    draws, work = paths_with_work(model_of(process).atlas, 0.5 * time, 0.5 * space, 50_000, 0)
    assert_moments(draws / space, 0.531599, math.sqrt(0.698586 - 0.531599**2))
    usual = paths_with_work(model_of(WELL).atlas, 0.5, 0.5, 50_000, 0)[1]
    assert work.mean() == pytest.approx(usual.mean(), rel=0.2)


def test_work_is_linear_in_time():
    short, long = (
        paths_with_work(model_of(WELL).atlas, t, 1.0, 300, 0)[1].mean() for t in (10.0, 100.0)
    )
    assert long / short == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("process", [WELL, Diffusion("-x"), Diffusion.cir(1, 1, 1)])
def test_shapes_and_time_zero(process):
    assert process.sample(1.0, 0.3).shape == (1,)
    assert process.sample([1.0, 2.0], 0.3, size=0).shape == (0, 2)
    assert process.sample(1.0, [], size=0).shape == (0,)
    assert process.sample([], 0.3, size=2).shape == (2, 0)
    paths = process.sample([0, 1.0, 1.0], [0.3, 0.7], size=2)
    assert paths[:, 0].tolist() == [0.3, 0.7]
    assert np.array_equal(paths[:, 1], paths[:, 2])


@pytest.mark.parametrize("process", [WELL, CEV, Diffusion.cir(0.01, 0.1, 0.5)])
def test_draws_survive_pickling_and_threads(process):
    twin = pickle.loads(pickle.dumps(process))
    assert repr(twin) == repr(process)
    assert np.array_equal(
        process.sample(0.2, 0.1, size=40_000, rng=1, workers=1),
        twin.sample(0.2, 0.1, size=40_000, rng=1, workers=3),
    )
    with pytest.raises(AttributeError, match="immutable"):
        process.drift = 0


def test_a_new_formula_compiles_nothing():
    Diffusion("-x^5", "2 + cos(x)").sample([1, 2], np.zeros(2), size=2)
    Diffusion(math.cos).first_exit(-1, 1)
    assert len(_walk.fill.signatures) == 1


def test_exit_from_next_to_a_side():
    process = Diffusion(np.zeros_like)
    assert 1e-18 < np.median(process.first_exit(0, 1, 1e-9, size=5000, rng=0).time) < 3e-18
    sides = process.first_exit(0, 1, 1e-3, size=400_000, rng=0).side
    assert abs((sides > 0).sum() - 400) < 100
    exits = process.first_exit(0, 1, [0, 1], size=2)
    assert (exits.time.tolist(), exits.side.tolist()) == ([0, 0], [-1, 1])


def test_a_deep_well_behind_a_higher_hill_is_no_obstacle():
    exits = Diffusion("-100 * x * (x + 1) * (x - 3)").first_exit(-2, 2.5, 2.0, size=100, rng=0)
    assert (exits.side == 1).all()


def test_an_explosive_process_still_exits():
    exits = Diffusion("x^3").first_exit(-2, 2, size=4000, rng=0)
    assert abs(exits.side.mean()) < 5 / math.sqrt(4000)
    assert (exits.time > 0).all()


def test_exit_with_an_edge_for_one_end_is_a_passage():
    exits = Diffusion("1 / x", domain=(0, math.inf)).first_exit(0, 2, 1.0, size=20_000, rng=0)
    assert (exits.side == 1).all()
    # The Bessel(3) process takes (2² - 1²) / 3 on average.
    assert exits.time.mean() == pytest.approx(1, abs=5 * exits.time.std() / math.sqrt(20_000))


def test_a_callable_whose_closure_has_changed_is_surveyed_again():
    centre = [0.0]
    process = Diffusion(lambda x: 9 * (centre[0] - x))
    assert process.sample(2.0, size=1000, rng=0).mean() == pytest.approx(0, abs=0.05)
    centre[0] = 1.0
    assert process.sample(2.0, size=1000, rng=0).mean() == pytest.approx(1, abs=0.05)
