import math

import numpy as np
import pytest

import rbmcheck
from rbmcheck import laws
from rbmcore import Diffusion

LINE, HALF_LINE, UNIT = (-math.inf, math.inf), (0, math.inf), (0, 1)


@pytest.mark.parametrize(
    ("drift", "volatility", "domain", "cause"),
    [
        ("1 + x^2", 1, LINE, "explodes to inf"),
        ("-exp(-x)", 1, LINE, "explodes to -inf"),
        ("x * log(2 + x^2)^2", 1, LINE, "explodes"),
        ("-x + 1e-9 * x^3", 1, LINE, "explodes"),
        ("0.499 - x", "sqrt(x)", HALF_LINE, "edge of its domain at 0"),
        (0, 1, HALF_LINE, "edge of its domain at 0"),
        ("1.5 - 1.99*x", "sqrt(x * (1 - x))", UNIT, "edge of its domain at 1"),
        ("1 / x", 1, LINE, "drift .* pole at x = 0;"),
        ("-1 / x^2", 1, LINE, "drift .* pole at x = 0;"),
        ("tan(x)", 1, LINE, r"drift .* pole at x = -?1\.570796"),
        ("-x + 1e-12 / (x - 0.3)", 1, LINE, r"drift .* pole at x = 0\.3"),
        ("-sign(x)", 1, LINE, "drift .* jump .* x = 0$"),
        ("-x + 1e-4 * (x > 7.7)", 1, LINE, r"drift .* jump .* x = 7\.7"),
        ("-x + (x > 0.3) * (x < 0.30001)", 1, LINE, r"drift .* jump .* x = 0\.3"),
        (lambda x: -1 if x > 0.3 else 1, 1, LINE, r"drift .* jump .* x = 0\.3"),
        ("cbrt(x - 0.3)", 1, LINE, r"drift .* cusp at x = 0\.3"),
        (math.log, 1, LINE, "drift .* NaN"),
        ("-x", "x", LINE, "volatility .* vanishes at x = 0;"),
        ("-x", "abs(x - 0.3)", LINE, r"volatility .* vanishes at x = 0\.3"),
        ("-x", "1 + sin(x)", LINE, r"volatility .* vanishes at x = -1\.570796"),
        ("-x", "-1 - x^2", LINE, "volatility .* negative"),
        ("-x", "1 + (x > 0.3)", LINE, r"volatility .* jump .* x = 0\.3"),
        ("-x", "1 + abs(x)", LINE, "volatility .* corner at x = 0,"),
        ("-x", "1 + abs(x - 0.3)", LINE, r"volatility .* corner at x = 0\.3"),
        ("-x", "1 + abs(x - 1.5)", LINE, r"volatility .* corner at x = 1\.5"),
    ],
)
def test_a_fault_is_named_though_no_path_would_meet_it(drift, volatility, domain, cause):
    with pytest.raises(ValueError, match=cause):
        Diffusion(drift, volatility, domain=domain).sample(1e-12, 0.6)


@pytest.mark.parametrize(
    ("drift", "volatility", "domain"),
    [
        ("x * log(2 + x^2)", 1, LINE),
        ("x * sin(x)", "2 + sin(x)", LINE),
        ("1 - exp(x)", 1, LINE),
        ("-sinh(x) / cosh(x)", "exp(-x^2 / 9)", LINE),
        (lambda x: -math.exp(x) / (1 + math.exp(x)), 1, LINE),
        ("sqrt(x^2 + 1) - x", 1, LINE),
        ("max(-x, -1)", "1 + abs(x)^3", LINE),
        ("-x * abs(x)^0.5", 1, LINE),
        ("-tanh(100 * x)", 1, LINE),
        ("(x > 0) * (1 - x) + (x <= 0)", "(x > 1) * (1 + (x - 1)^4) + (x <= 1)", LINE),
        ("0.5 - x", "sqrt(x)", HALF_LINE),
        ("1 - x", "sqrt(1 - exp(-x))", HALF_LINE),
        (0, "x^2", HALF_LINE),
        ("0.5 - x", "sqrt(x - x^2)", UNIT),
        (0, "x * (1 - x)", UNIT),
        ("-x", "sqrt(1 - x^2)", (-1, 1)),
        ("-2 * tan(x)", 1, (-math.pi / 2, math.pi / 2)),
        ("1 / (x + 5)", 1, (-5, math.inf)),
    ],
)
def test_awkward_but_valid_equations_are_drawn(drift, volatility, domain):
    draws = Diffusion(drift, volatility, domain=domain).sample(
        0.3, 0.6, "localization", size=200, rng=0
    )
    assert ((draws > domain[0]) & (draws < domain[1])).all()
    assert np.unique(draws).size == 200


def test_a_jump_hidden_among_waves_is_refused_when_a_path_meets_it():
    process = Diffusion(lambda x: np.sin(x) + (x > 5000.3))
    assert np.isfinite(process.sample(1.0, size=10, rng=0)).all()
    with pytest.raises(ValueError, match=r"jump .* x = 5000\.3"):
        process.sample(1.0, 5000.0, size=100, rng=0)


@pytest.mark.parametrize("corner", [5000, 5000.3, 4096])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_corner_hidden_among_waves_is_refused_when_a_path_meets_it(corner, side):
    process = Diffusion(0, f"2 + sin(x) + 0.01 * abs(x - {corner})")
    with pytest.raises(ValueError, match=f"volatility must be smooth.* x = {corner}"):
        process.sample(1.0, corner + side * 0.7, size=100, rng=0)


def test_an_endless_exit_is_refused_wherever_the_well_is():
    with pytest.raises(ValueError, match="too far out"):  # mostly in cells that the ends cut
        Diffusion("-0.1 * tanh(x)").first_exit(-250, 250)
    hills = Diffusion("x^3 - 16*x")
    assert hills.first_exit(-6, 6, [-5.9, 5.9], size=2, rng=0).side.tolist() == [-1, 1]
    with pytest.raises(ValueError, match="too far out"):
        hills.first_exit(-6, 6, [-5.9, 0, 5.9], size=3)


def test_a_start_on_an_end_exits_at_once_however_deep_the_well():
    exits = Diffusion(np.negative).first_exit(-10, 10, [-10, 10], size=2)
    assert (exits.time.tolist(), exits.side.tolist()) == ([0, 0], [-1, 1])


def test_a_path_that_leaves_the_range_of_floats_is_an_error():
    with pytest.raises(ValueError, match="floats cannot follow"):
        Diffusion("x", "0.1 * x", domain=HALF_LINE).sample(1000.0, 1.0, rng=0)
    with pytest.raises(ValueError, match="overflows"):
        Diffusion("x").sample(1000.0, 1.0, rng=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Diffusion("-x", -1), "volatility must be positive"),
        (lambda: Diffusion(math.nan), "drift must be a finite number"),
        (lambda: Diffusion("-t"), "unknown name 't'"),
        (lambda: Diffusion("-x", domain=(1, 0)), "domain must be increasing"),
        (lambda: Diffusion("-x", domain=3), "domain must be a pair"),
        (lambda: Diffusion("-x", domain=(0, 1e200)), "domain must have edges"),
        (lambda: Diffusion.cir(-1, 1, 1), "a must be 0 or more"),
        (lambda: Diffusion.cev(1, 1, 0, 1), "sigma must be positive"),
        (lambda: Diffusion.cir(1, 1, 1).sample(1, -0.1), "x0 must be in the domain"),
        (lambda: Diffusion.cir(0.1, 1, 1).sample(1, 1, "localization"), "edge of its domain"),
        (lambda: Diffusion(0, "x", domain=HALF_LINE).sample(1, 0), "x0 must be between"),
        (lambda: Diffusion.cev(0.0074, 0.0876, 0.7791, 1.48).sample(1), "x0"),
        (lambda: Diffusion("-x").sample([2, 1]), "t must be increasing"),
        (lambda: Diffusion("-x").sample(1, [0, 1], size=3), "x0 must be one value"),
        (lambda: Diffusion("-x").sample(1, method="euler"), "method must be one of"),
        (lambda: Diffusion("-x^3").sample(1, size=10**12), "GB of memory"),
        (lambda: Diffusion(np.negative).first_exit(1, -1), "lower and upper must be increasing"),
        (lambda: Diffusion(np.negative).first_exit(*LINE), "a part of the domain"),
        (lambda: Diffusion(np.negative).first_exit(1, 2), "x0 must be in the interval"),
        (lambda: Diffusion(np.negative).first_exit(-10, 10), "some 1e43 steps"),
        (lambda: Diffusion(np.negative).first_exit(-math.inf, 7), "too far out"),
        (lambda: Diffusion("tanh(x) - 2").first_exit(-math.inf, 2), "never exit"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("drift", ["-sign(x - {0})", "-(x/3 > {0}/3)", None])
@pytest.mark.parametrize("wall", [0, 0.7])
def test_a_jump_on_a_barrier_is_no_fault(drift, wall):
    process = Diffusion(drift.format(wall) if drift else lambda x: np.sign(wall - x), floor=wall)
    law = laws.ReflectedBrownian(-1, t=1)
    rbmcheck.assert_follows(process.sample(1, wall, size=5000, rng=0) - wall, law, tolerance=1e-15)
    assert process.stationary(size=20_000, rng=0).mean() == pytest.approx(wall + 0.5, abs=0.02)


def test_a_jump_beside_a_barrier_is_one():
    with pytest.raises(ValueError, match="jump or a cusp at x = 0"):
        Diffusion("-sign(x)", floor=-1e-6).sample(1)


def test_two_narrow_wells_are_weighed_or_refused_for_what_that_takes(monkeypatch):
    draws = Diffusion("x - x^3", 1e-3).stationary(size=20_000, rng=0)
    assert (draws > 0).mean() == pytest.approx(0.5, abs=0.02)
    assert np.abs(draws).std() == pytest.approx(5e-4, rel=0.03)
    monkeypatch.setattr("rbmcore._diffusion._atlas.MAX_CELLS", 1000)
    with pytest.raises(ValueError, match="the steady law has mass from x = -1"):
        Diffusion("x - x^3", 1e-3).stationary()


@pytest.mark.parametrize(
    ("drift", "volatility"),
    [("-0.4 - 0.67*cos(2*pi*x/2.13)", 1), ("-0.003 + 0.0069*cos(2*pi*x/0.042)", 0.01)],
)
def test_a_bounded_wave_of_drift_does_not_explode(drift, volatility):
    law = laws.Kolmogorov(drift, volatility).transient(1, x0=0)
    draws = Diffusion(drift, volatility).sample(1, 0, size=20_000, rng=0)
    assert rbmcheck.check(draws, law, rng=0)
