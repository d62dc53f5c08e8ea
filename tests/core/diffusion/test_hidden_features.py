"""Corners, narrow bumps and far entrances, judged by the scale function and the speed measure."""

import math

import numba
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy import integrate, stats

from rbmcore import Diffusion
from rbmcore._diffusion._position import from_x, to_x
from rbmcore._process import model_of

HALF_LINE = (0, math.inf)
BUMP = "4*max(0, 1-((x-68.4)/0.35)^2)^3"
SHAPES = ["max(0, 1-U^2)^3", "max(0, 1-U^2)^2", "exp(-U^2)", "max(0, 1-abs(U))"]


def function(formula):
    """The same coefficient as a callable, which shows the sampler no form."""
    names = {"max": np.maximum, "exp": np.exp, "sin": np.sin, "sqrt": np.sqrt, "tanh": np.tanh}
    code = compile(formula.replace("^", "**"), "formula", "eval")
    return lambda x: eval(code, names, {"x": x}) + 0 * x


def assert_exits(exits, drift, volatility, lower, upper, x0):
    """The side and the mean time, by quadrature (Karlin and Taylor 1981, section 15.3)."""
    x = np.union1d(np.linspace(lower, x0, 20_000), np.linspace(x0, upper, 20_000))
    variance, start = function(volatility)(x) ** 2, np.searchsorted(x, x0)
    exponent = integrate.cumulative_trapezoid(2 * function(drift)(x) / variance, x, initial=0)
    scale = integrate.cumulative_trapezoid(np.exp(-exponent), x, initial=0)
    chance = scale[start] / scale[-1]
    green = np.minimum(scale, scale[start]) * (1 - np.maximum(scale, scale[start]) / scale[-1])
    mean = integrate.trapezoid(2 * green * np.exp(exponent) / variance, x)
    size = exits.time.size
    assert abs((exits.side > 0).mean() - chance) < 5 * math.sqrt(chance * (1 - chance) / size)
    assert abs(exits.time.mean() - mean) < 5 * exits.time.std() / math.sqrt(size)


def place_and_unit(rng):
    unit = 10 ** rng.uniform(-4, 4)
    return unit * float(rng.choice([0, 1, -68.4, 10 ** rng.uniform(2, 5)])), unit


@pytest.mark.parametrize("corner", [1e-14, 1e-10, -1e-9, 2.0**-30, 1e-7, 0.5 + 1e-10])
@pytest.mark.parametrize("slope", [1e-2, 1, 1e3])
def test_a_corner_beside_a_round_number_is_refused(corner, slope):
    with pytest.raises(ValueError, match="volatility must be smooth, but has a corner"):
        Diffusion(0, f"1 + {slope} * abs(x - {corner})").first_exit(-1, 1, 0, size=100, rng=0)


@pytest.mark.parametrize("unit", [1e-6, 1e3, 1e9])
def test_a_corner_near_zero_is_refused_at_every_scale(unit):
    process = Diffusion(0, f"1 + abs(x / {unit} - 1e-8)")
    with pytest.raises(ValueError, match="has a corner"):
        process.sample(unit**2, -0.3 * unit, size=100, rng=0)


@pytest.mark.parametrize("join", [1e-7, 0.5 - 1e-7, 0.25 + 1e-6])
@pytest.mark.parametrize("power", [2, 3])
def test_a_smooth_join_beside_a_round_number_is_no_corner(join, power):
    volatility = f"1 + 40 * max(x - {join}, 0)^{power} / (1 + 40 * x^2)"
    exits = Diffusion(0, function(volatility)).first_exit(-1, 1, 0, size=1000, rng=0)
    assert_exits(exits, "0", volatility, -1, 1, 0)


def test_steps_from_far_cancellation_do_not_stop_a_near_draw():
    drift = "-(x - 141.7) + abs(x - 140.86)"
    exits = Diffusion(drift).first_exit(140, 142, 141, size=4000, rng=0)
    assert_exits(exits, drift, "1", 140, 142, 141)
    with pytest.raises(ValueError, match=r"jump .* x = 0\.3"):
        Diffusion("1 + 1e-7 * (x > 0.3)").sample(1.0, size=100, rng=0)


@pytest.mark.parametrize("seed", range(8))
def test_generated_corners_are_refused_and_rounded_ones_are_right(seed):
    rng = np.random.default_rng(seed)
    x0, unit = place_and_unit(rng)
    u = f"((x - {x0 + unit * 10 ** rng.uniform(-12, -1)}) / {unit})"
    wrap, ends = (str, function)[seed % 2], (x0 - unit, x0 + 0.7 * unit, x0)
    with pytest.raises(ValueError, match="volatility must be smooth"):
        Diffusion(0, wrap(f"2 + tanh({u}) + abs({u})")).first_exit(*ends, size=100, rng=rng)
    rounded = f"2 + tanh({u}) + " + rng.choice([f"sqrt(1e-3 + {u}^2)", f"max({u}, 0)^2"])
    exits = Diffusion(0, wrap(rounded)).first_exit(*ends, size=2000, rng=rng)
    assert_exits(exits, "0", rounded, *ends)


@pytest.mark.parametrize(
    ("drift", "volatility"),
    [
        ("0", "1 + max(x - 0.3, 0)^2"),
        ("0", "1 + 1e-5 * abs(x - 0.3)"),
        ("0", "1 + 1e-10 * sqrt(1 + x^2)"),
        ("(1e5 - x) - 1e5", "(1e4 + 1e-3 * x / (1 + x^2)) - 1e4 + 2"),
    ],
)
def test_alpha_is_continuous_from_cell_to_cell(drift, volatility):
    process = Diffusion(drift, volatility)
    cells = model_of(process).atlas.covering(-1, 1).cells
    left, right = (cells["mean"] + polyval(end, cells["wave"].T) for end in (-1, 1))
    assert np.abs(left[1:] - right[:-1])[np.abs(cells["low"][1:]) < 1].max() < 2e-9
    assert_exits(process.first_exit(-1, 1, 0, size=1000, rng=0), drift, volatility, -1, 1, 0)


def test_closing_the_joints_does_not_depend_on_how_the_table_grew():
    fresh, used = (Diffusion("3", "1 + max(sin(x), 0)^2") for _ in range(2))
    used.sample(1e-3, [-3.0, 25.0], size=2)
    assert np.array_equal(*(p.sample(3.0, 1.0, size=100, rng=0) for p in (fresh, used)))


@pytest.mark.parametrize("wrap", [str, function])
def test_a_bump_far_from_zero_decides_the_exit(wrap):
    exits = Diffusion(wrap(BUMP)).first_exit(67.4, 69.4, 68.4, size=40_000, rng=0)
    assert (exits.side > 0).mean() == pytest.approx(0.909, abs=0.007)


@pytest.mark.parametrize("seed", range(16))
def test_generated_bumps_are_right(seed):
    rng = np.random.default_rng(seed)
    x0, unit = place_and_unit(rng)
    width, wrap = 10 ** rng.uniform(-2, -0.5), function if seed % 4 else str
    u = f"((x - {x0 + unit * rng.uniform(-0.6, 0.6)}) / {unit * width})"
    drift, volatility = rng.choice(["0", f"sin(3 * (x - {x0}) / {unit})"]), "1"
    if seed % 3:
        drift += f" + {0.5 / width} * {rng.choice(SHAPES).replace('U', u)}"
    else:
        volatility += f" - 0.8 * {rng.choice(SHAPES[:3]).replace('U', u)}"
    formulas, ends = (f"{unit} * ({drift})", f"{unit} * ({volatility})"), (x0 - unit, x0 + unit, x0)
    exits = Diffusion(*map(wrap, formulas)).first_exit(*ends, size=1000, rng=rng)
    assert_exits(exits, *formulas, *ends)


def test_a_bump_near_any_start_is_felt_whatever_was_drawn_before():
    near = Diffusion(BUMP.replace("68.4", "0")).sample(0.5, size=5000, rng=0)
    fresh, used = (Diffusion(function(BUMP.replace("68.4", "7068.4"))) for _ in range(2))
    used.first_exit(7000, 7100, 7050)
    starts = np.tile([7068.4, -9e4], 5000)
    draws = fresh.sample(0.5, starts, size=starts.size, rng=1)
    assert stats.ks_2samp(near, draws[::2] - 7068.4).pvalue > 1e-6
    assert np.array_equal(draws, used.sample(0.5, starts, size=starts.size, rng=1))


def test_a_narrow_box_in_a_callable_is_refused():
    with pytest.raises(ValueError, match=r"jump .* x = 7068\.[45]"):
        Diffusion(lambda x: 9.0 * (7068.4 < x < 7068.5)).sample(1.0, 7068.0, size=100, rng=0)


def test_a_low_spike_among_far_waves_is_found():
    def area(drift):
        cells = model_of(Diffusion(drift)).atlas.covering(1000.0, 1008.0).cells
        cells = cells[(cells["low"] >= 1000) & (cells["high"] <= 1008)]
        return cells["mean"] @ cells["width"]

    waves = "sin(x) * cos(x)"
    excess = area(f"{waves} + 1e-4 * exp(-1e10 * sin(x)^2)") - area(waves)
    assert excess == pytest.approx(2 * 1e-4 * math.sqrt(math.pi / 1e10), rel=0.01)


def test_a_start_is_placed_where_sigma_bends_most_within_a_cell():
    cells = model_of(Diffusion("4 * x^3 * (1 + 2 * x^4)", "1 + 2 * x^4")).atlas.covering(0, 2).cells
    there_and_back = numba.njit(lambda cells, x: to_x(cells, *from_x(cells, x)))
    for x in np.linspace(0.01, 2, 200):
        assert there_and_back(cells, x) == pytest.approx(x, rel=1e-14)


def bessel(power, dimension):
    """With sigma = x^power, x^(1 - power) / |1 - power| is a Bessel process for this drift."""
    factor = (power + (dimension - 1) * (1 - power)) / 2
    return Diffusion(f"{factor} * x^{2 * power - 1}", f"x^{power}", domain=HALF_LINE)


def test_the_stretch_beside_an_entrance_takes_its_time():
    process = Diffusion("0.505*x^0.98", "x^0.99", domain=HALF_LINE)
    squares = (100 * process.sample(1, 0, size=20_000, rng=0) ** 0.01) ** 2
    assert squares.mean() == pytest.approx(3, abs=5 * math.sqrt(6 / 20_000))


@pytest.mark.parametrize("seed", range(6))
def test_generated_entrances_are_right(seed):
    rng = np.random.default_rng(seed)
    gap, dimension = rng.uniform(0.005, 0.012) * (-1) ** seed, rng.uniform(2, 5)
    process, last = bessel(1 - gap, dimension), 2.0 ** (-300 * abs(gap)) / abs(gap)
    # Starts, times and barriers lie on both sides of the last cell, which is `last` from the edge.
    start, barrier = last * rng.uniform(0.5, 1.1), last * rng.uniform(1.15, 1.8)
    x0, level = ((abs(gap) * r) ** (1 / gap) for r in (start, barrier))
    times = np.array([0.05, 0.15]) * last**2
    with np.errstate(divide="ignore"):
        radii = process.sample(times, x0, size=2000, rng=rng) ** gap / abs(gap)
    for t, r in zip(times, radii.T, strict=True):
        # Very near the edge x itself underflows.
        law, least = stats.ncx2(dimension, start**2 / t, scale=t), (0.4 * last) ** 2
        shares = (law.cdf(r[r * r > least] ** 2) - law.cdf(least)) / law.sf(least)
        assert stats.kstest(shares, "uniform").pvalue > 1e-6
    time = process.first_exit(*sorted([level, HALF_LINE[seed % 2]]), x0, size=2000, rng=rng).time
    mean = (barrier**2 - start**2) / dimension
    assert time.mean() == pytest.approx(mean, abs=5 * time.std() / math.sqrt(2000))


def test_a_tiny_time_from_an_entrance_away_from_zero():
    draws = Diffusion("1 / (x + 5)", domain=(-5, math.inf)).sample(1e-21, -5, size=5000, rng=0)
    assert stats.kstest((draws + 5) ** 2 / 1e-21, stats.chi2(3).cdf).pvalue > 1e-6


def test_an_entrance_that_is_no_power_law_serves_if_it_takes_no_time():
    draws = Diffusion(0, "exp(x)").sample(1.0, 0.0, size=1000, rng=0)
    assert stats.kstest(np.exp(-2 * draws), stats.ncx2(2, 1).cdf).pvalue > 1e-6
    with pytest.raises(ValueError, match="too long to neglect"):
        Diffusion("-x * log(x) * abs(log(x))^0.5", "x", domain=HALF_LINE).sample(1, 0)


def test_a_barrier_beyond_the_last_cell_is_refused():
    with pytest.raises(ValueError, match="upper is 1e-200, where floats cannot follow"):
        bessel(0.99, 3).first_exit(0, 1e-200, 0)


@pytest.mark.parametrize("wrap", [str, function])
def test_a_volatility_that_cancels_near_its_entrance(wrap):
    process = Diffusion(1, wrap("sqrt(1-exp(-x))"), domain=HALF_LINE)
    # X - t is a martingale, so both X(1) and the time to reach 1 have mean 1.
    draws = process.sample(1.0, 0, size=4000, rng=0)
    assert draws.mean() == pytest.approx(1, abs=5 * draws.std() / math.sqrt(4000))
    time = process.first_exit(0, 1, 0, size=4000, rng=0).time
    assert time.mean() == pytest.approx(1, abs=5 * time.std() / math.sqrt(4000))
    with pytest.raises(ValueError, match="loses its digits"):
        process.sample(1e-7, 0)


@pytest.mark.parametrize("rate", [0.1, 0.37, 1, 3])
def test_cancellation_is_no_corner_but_a_corner_beside_it_is(rate):
    volatility = f"0.5*sqrt(1 - exp(-x / {1 / rate}))"
    draws = Diffusion("1 - x", volatility, domain=HALF_LINE).sample(1.0, 1e-4, size=2000, rng=0)
    mean = 1 - (1 - 1e-4) * math.exp(-1)
    assert draws.mean() == pytest.approx(mean, abs=5 * draws.std() / math.sqrt(2000))
    with pytest.raises(ValueError, match=r"corner at x = 0\.3"):
        Diffusion("1 - x", f"{volatility} * (1 + abs(x - 0.3))", domain=HALF_LINE).sample(1.0, 0)


def test_cancellation_is_named_where_it_stops_a_draw():
    with pytest.raises(ValueError, match="loses its digits"):
        Diffusion("1 - x", "0.5*sqrt(1-exp(-x/10))", domain=HALF_LINE).sample(1.0, 0)
    with pytest.raises(ValueError, match="loses its digits"):
        Diffusion("1 - x", "sqrt(1 - exp(-x))", floor=1e-11).sample(0.1, 1e-11)
