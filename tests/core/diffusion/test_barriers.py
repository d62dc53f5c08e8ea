import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbmcore import Diffusion, GaussMarkov, schemes
from rbmcore._diffusion import _cells, _crossings, _steady
from rbmcore._process import model_of
from rbmcore.schemes._coupled import coupled_euler

HALF_LINE = (0, math.inf)
LOGISTIC = Diffusion("x * (1 - x)", 0.3, floor=0, ceiling=1)
WRIGHT_FISHER = Diffusion(0, "sqrt(x * (1 - x))", domain=(0, 1))


def assert_mean(draws, mean):
    assert abs(draws.mean() - mean) < 5 * draws.std() / math.sqrt(draws.size)


def steady_cdf(drift, volatility, low, high):
    """The speed measure, by the trapezoid rule."""
    x = np.linspace(low, high, 200_001)

    def integral(values):
        return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(x)))

    exponent = integral(2 * drift(x) / volatility(x) ** 2)
    mass = integral(np.exp(exponent - exponent.max()) / volatility(x) ** 2)
    return lambda at: np.interp(at, x, mass / mass[-1])


def test_the_reference_steady_mean():
    assert_mean(LOGISTIC.stationary(size=1_000_000, rng=0), 0.775224)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.floats(-4, 4), st.sampled_from([-1.3, -1e-9, 0.0, 1e-20, 0.5, 70.0]), st.floats(0.3, 3))
def test_paths_stay_in_the_steady_law_and_look_the_same_backwards(push, floor, width):
    process = Diffusion(
        f"{push} + 2 * sin(3 * x)", "1 + 0.4 * cos(x)", floor=floor, ceiling=floor + width
    )
    cdf = steady_cdf(
        lambda x: push + 2 * np.sin(3 * x), lambda x: 1 + 0.4 * np.cos(x), floor, floor + width
    )
    t, starts = 0.1 * width**2, process.stationary(size=5000, rng=1)
    peak = process.maximum(t, starts, size=5000, rng=2)
    trough = process.minimum(t, starts, size=5000, rng=3)
    for draws in (starts, process.sample(t, starts, size=5000, rng=4), peak.end, trough.end):
        assert stats.kstest(draws, cdf).pvalue > 1e-8
    assert (peak.value >= np.maximum(starts, peak.end)).all()
    assert (trough.value >= floor).all()
    assert_mean(peak.time[peak.value < floor + width], t / 2)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_push_is_weighed_by_the_drift_at_the_barrier(side, monkeypatch):
    """A half-normal law stays put. The drift is 0 on the barrier, but not over its wide cell."""
    monkeypatch.setattr(_cells, "_BEND", 4.0)
    process = Diffusion(lambda x: -3 * x, **{"floor" if side > 0 else "ceiling": 0})
    starts = side * np.abs(np.random.default_rng(0).normal(0, 6**-0.5, 1_000_000))
    ends = side * process.sample(0.2, starts, size=starts.size, rng=1)
    assert_mean(ends < 0.1, 2 * stats.norm.cdf(0.1 * 6**0.5) - 1)


@pytest.mark.parametrize("t", [1e-30, 1e-4])
def test_a_maximum_from_the_floor_has_the_scale_of_its_time(t):
    peak = LOGISTIC.maximum(t, 0, size=5000, rng=0)
    assert_mean(peak.value / (0.3 * math.sqrt(t)), math.sqrt(math.pi / 2))


def test_a_maximum_may_start_on_an_entrance():
    """For a Bessel(3) process from 0, E[1 / maximum²] is the mean time to reach 1, which is 1/3."""
    peak = Diffusion("1 / x", domain=HALF_LINE).maximum(1, 0, size=200, rng=0)
    assert_mean(peak.value**-2.0, 1 / 3)


@pytest.mark.parametrize(
    "process",
    [
        Diffusion("-x^3", "1 + abs(x)", floor=0),
        Diffusion("1 / x", floor=0.5),
        Diffusion("1 + x^2", ceiling=2),
        Diffusion(math.log, math.sqrt, floor=0.5, ceiling=3),
        Diffusion("-1e-9 * x^2", floor=0, ceiling=1),
        Diffusion("0.1 - x", "sqrt(x)", domain=HALF_LINE, floor=0.01),
    ],
)
def test_a_fault_beyond_a_barrier_does_not_matter(process):
    draws = process.sample(0.5, 0.6, size=200, rng=0)
    assert np.unique(draws).size == 200
    assert draws.min() >= (-math.inf if process.floor is None else process.floor)
    assert draws.max() <= (process.ceiling or math.inf)


@pytest.mark.parametrize(
    ("process", "cdf"),
    [
        (Diffusion("-x / (1 + x^2)"), stats.cauchy.cdf),
        (Diffusion("1 - x^3", 1e-6), stats.norm(1, 1e-6 / math.sqrt(6)).cdf),
        (Diffusion("3 - 2 * x", 0.5), stats.norm(1.5, 0.25).cdf),
        (Diffusion(-1.5, floor=2), stats.expon(2, 1 / 3).cdf),
        (Diffusion("0.5 - x", "sqrt(x * (1 - x))", domain=(0, 1)), stats.uniform.cdf),
        (
            Diffusion("0.505 * x^0.98", "x^0.99", domain=HALF_LINE, ceiling=1e-60),
            lambda x: (x / 1e-60) ** 0.03,  # an eighth lies past the last cell
        ),
        (  # the deeper well lies behind a high hill
            Diffusion("-x * (x - 10) * (x - 21) / 10"),
            steady_cdf(lambda x: -x * (x - 10) * (x - 21) / 10, np.ones_like, -5, 25),
        ),
        (
            Diffusion("x - x^3 + 1e-4", 0.03),
            steady_cdf(lambda x: x - x**3 + 1e-4, lambda x: 0.03 + 0 * x, -2, 2),
        ),
    ],
)
def test_steady_laws(process, cdf):
    assert stats.kstest(process.stationary(size=20_000, rng=0), cdf).pvalue > 1e-7


@pytest.mark.parametrize("gap", [1e-11, 1e-9, 1e-5])
def test_a_corner_just_short_of_a_barrier_is_refused(gap):
    with pytest.raises(ValueError, match="volatility must be smooth"):
        Diffusion("1 - x^3", f"1 + abs(x + {gap})", ceiling=0).sample(1, size=100, rng=0)


def test_starts_on_both_sides_of_a_level():
    starts = np.tile([0.2, 0.5, 0.9], 3000)
    times = LOGISTIC.first_passage(0.5, starts, 2.0, size=starts.size, rng=0).reshape(-1, 3)
    assert (times[:, 1] == 0).all()
    for column, x0 in ((0, 0.2), (2, 0.9)):
        alone = LOGISTIC.first_passage(0.5, x0, 2.0, size=3000, rng=1)
        assert stats.ks_2samp(times[:, column].clip(max=3), alone.clip(max=3)).pvalue > 1e-7
    assert times[np.isfinite(times)].max() <= 2


@pytest.mark.parametrize(
    ("process", "twin"),
    [
        (Diffusion("(20 - x) / 10", 3e-4), GaussMarkov.ornstein_uhlenbeck(-0.1, 2, 3e-4)),
        (Diffusion(0.7, 1.3), GaussMarkov.wiener(0.7, 1.3)),
        (Diffusion("2 - x", floor=-1), GaussMarkov.ornstein_uhlenbeck(-1, 2).reflected_at(-1)),
    ],
)
def test_a_linear_equation_is_the_same_gaussian_process(process, twin):
    ours, theirs = (p.first_passage("3 - t / 9", size=100, rng=0) for p in (process, twin))
    assert np.array_equal(ours, theirs)


def test_a_linear_equation_has_one_law_above_a_floor_by_both_routes():
    process = Diffusion("0.6 - 1.7 * x", 0.9, floor=0.1)
    quick, local = (
        process.sample([0, 0.2, 0.7], 0.5, method, size=20_000, rng=seed)
        for seed, method in enumerate(["auto", "localization"])
    )
    assert (quick[:, 0] == 0.5).all()
    assert stats.ks_2samp(quick @ [0, -1, 2], local @ [0, -1, 2]).pvalue > 1e-7
    assert process.sample(0, 0.5).tolist() == [0.5]


def test_empty_and_instant_draws():
    peak = LOGISTIC.maximum(0, [0, 0.5, 1], size=3)
    assert (peak.value.tolist(), peak.time.tolist()) == ([0, 0.5, 1], [0, 0, 0])
    assert LOGISTIC.maximum(1, 1).time.tolist() == [0]
    exits = LOGISTIC.first_exit(0.2, 1, [0.2, 0.5, 1], 0, size=3)
    assert (exits.time.tolist(), exits.side.tolist()) == ([0, math.inf, 0], [-1, 0, 1])
    assert exits.value.tolist() == [0.2, 0.5, 1]
    assert LOGISTIC.first_passage(2, 0.5).tolist() == [math.inf]
    assert LOGISTIC.first_passage(1e-200, 0).tolist() == [0]
    assert LOGISTIC.first_passage(0.5, size=0).shape == LOGISTIC.stationary(size=0).shape == (0,)
    assert LOGISTIC.minimum(1, size=0).value.shape == (0,)


def test_barriers_survive_pickling_and_threads():
    twin = pickle.loads(pickle.dumps(LOGISTIC))
    assert repr(twin).endswith("floor=0.0, ceiling=1.0)")
    assert repr(Diffusion("-x")) == "Diffusion(drift='-x', volatility=1.0, domain=(-inf, inf))"
    ours, theirs = (
        process.maximum(0.2, 0.1, size=3000, rng=1, workers=workers)
        for process, workers in ((LOGISTIC, 1), (twin, 2))
    )
    assert np.array_equal(ours.time, theirs.time)


def test_steady_draws_do_not_depend_on_earlier_calls():
    fresh, used = (Diffusion("sin(x) - x / 9") for _ in "ab")
    used.sample(0.1, [-40.0, 90.0], size=2)
    assert np.array_equal(fresh.stationary(size=99, rng=0), used.stationary(size=99, rng=0))


def test_euler_tends_to_the_reflected_law():
    starts = LOGISTIC.stationary(size=20_000, rng=0)
    assert_mean(schemes.euler(LOGISTIC, 1, 512, starts, size=starts.size, rng=1), 0.775224)


def test_a_passage_that_outlasts_its_budget_is_refused(monkeypatch):
    monkeypatch.setattr(_crossings, "OPEN_BUDGET", 10_000)
    with pytest.raises(ValueError, match="10,000 variates; give a finite horizon"):
        Diffusion("-1 - x^2", floor=0).first_passage(2.5, size=10, rng=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Diffusion("-x", floor=1, ceiling=0), "floor to ceiling must be increasing"),
        (lambda: Diffusion("-x", floor="t"), "floor must be a finite number"),
        (lambda: Diffusion("-x", domain=(0, 1), ceiling=2), "ceiling must be in the domain"),
        (lambda: Diffusion("1 - x", "sqrt(x)", floor=0), "floor must be where the volatility"),
        (lambda: Diffusion("1 / x", floor=-1).sample(1, 1), "pole at x = 0"),
        (lambda: Diffusion("sqrt(x)", floor=0).sample(1), "cusp at x = 0"),
        (lambda: LOGISTIC.sample(1, 2), "x0 must be .* between the barriers"),
        (lambda: LOGISTIC.first_exit(-1, 2, 0.5), "no path can reach either"),
        (lambda: LOGISTIC.first_exit(0, "1 - t", 0.5), "upper must be a number.* linear drift"),
        (lambda: LOGISTIC.first_passage(math.cos), "level must be a number.* linear drift"),
        (lambda: LOGISTIC.first_passage(1, 0, -1), "horizon must be 0 or more"),
        (lambda: LOGISTIC.maximum(math.inf), "t must be a finite number"),
        (lambda: WRIGHT_FISHER.first_exit(0, 1, 0.5), "reach .* at 0 .* volatility that vanishes"),
        (lambda: WRIGHT_FISHER.first_passage(1, 0.5), "level must be inside the domain"),
        (lambda: Diffusion(0, domain=HALF_LINE).sample(1, 1), "floor=0 would reflect it"),
        (lambda: Diffusion("2 + tanh(x)").first_passage(-1), "for ever.* give a finite horizon"),
        (lambda: Diffusion("-1 - x^2", floor=0).first_passage(5), "some 1e40 steps"),
        (lambda: Diffusion("1 + x^2").stationary(), "explodes"),
        (lambda: Diffusion("x").stationary(), "can drift for ever towards -inf"),
        (lambda: Diffusion(0, floor=0).stationary(), "ever longer excursions towards inf"),
        (lambda: Diffusion("-0.5 * x / (1 + x^2)").stationary(), "ever longer excursions"),
        (lambda: Diffusion("-0.55 * x / (1 + x^2)").stationary(), "has mass past x = -2"),
        (lambda: Diffusion.cir(1, 1, 1).minimum(1, 0), "floats cannot follow"),
        (lambda: schemes.full_truncation(LOGISTIC, 1, 4), "no floor or ceiling"),
        (lambda: coupled_euler(LOGISTIC, 1, 4, 2, mirror=False), "no floor or ceiling"),
        (lambda: schemes.implicit_milstein(LOGISTIC, 1, 4), "no floor or ceiling"),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_steady_law_is_the_same_at_any_phase():
    draws = LOGISTIC.stationary(size=9, rng=0)
    assert (LOGISTIC.stationary(0.3, size=9, rng=0) == draws).all()
    assert (LOGISTIC.stationary(phase=-7, size=9, rng=0) == draws).all()
    with pytest.raises(ValueError, match="phase"):
        LOGISTIC.stationary(math.nan)


@pytest.mark.parametrize("speed", [1007, 1310, 2500])
def test_fast_waves_on_a_hill_hide_no_well(speed):
    # The waves move 2A by under 0.4, so the wells at 0 and 40 have like masses.
    process = Diffusion(f"-x*(x-20)*(x-40)/20 + 100*sin({speed}*x)")
    with np.errstate(all="ignore"):
        (low, high), _ = _steady._bulk(model_of(process).atlas)
    assert (low, high) == pytest.approx((-1.17, 41.17), abs=0.05)


def test_endless_waves_leave_the_steady_law_in_reach():
    draws = Diffusion("sin(x) - 0.2*tanh(x)").stationary(size=20_000, rng=0)
    cdf = steady_cdf(lambda x: np.sin(x) - 0.2 * np.tanh(x), np.ones_like, -100, 100)
    assert stats.kstest(draws, cdf).pvalue > 1e-6


@pytest.mark.parametrize("bounds", [(-10, 10), (-math.inf, 7)])
def test_a_linear_exit_that_is_out_of_reach_is_refused_at_once(bounds):
    with pytest.raises(ValueError, match="too far out"):
        Diffusion("-x").first_exit(*bounds)
    assert Diffusion("-x").first_exit(*bounds, horizon=1.0, rng=0).side == 0
