"""Early times owe nothing to late ones, and no feature is too small or too rare to count."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import rbmcheck
from rbmcheck import laws
from rbmcore import BrownianMotion, GaussMarkov, ReflectedBrownianMotion, Schedule

SIZE = 200_000
WEEKLY_DIP = "60*(mod(t,168)>100)*(mod(t,168)<100.05)"
wiener, ou = GaussMarkov.wiener, GaussMarkov.ornstein_uhlenbeck


def assert_chance(events, chance):
    assert stats.binomtest(int(events.sum()), events.size, chance).pvalue > 1e-6


def test_a_volatility_that_grows_for_ever():
    times = BrownianMotion(0, "1+t").first_passage(1.0, size=SIZE, rng=0)
    rbmcheck.assert_follows(((1 + times) ** 3 - 1) / 3, stats.levy())


@pytest.mark.parametrize("horizon", [2, 20, 1e12, math.inf])
@pytest.mark.parametrize(
    "level", ["1+1e4*(t>1.3)", "1+1e30*(t>1.3)", Schedule([0, 1.3], [1, 1e30])]
)
def test_a_level_that_leaps_away(level, horizon):
    times = BrownianMotion(-1e-3).first_passage(level, horizon, size=SIZE, rng=0)
    assert_chance(times <= 2, laws.PassageTime(1.0, -1e-3).cdf(1.3))


def test_a_level_that_leaps_away_and_comes_back():
    level = Schedule([0, 1, 2], [1e30, 1e30, 1])
    assert_chance(
        BrownianMotion().first_passage(level, 3, size=SIZE, rng=0) == 2, stats.norm.sf(0.5**0.5)
    )


def test_a_drift_away_under_growing_noise():
    times = BrownianMotion(-1, "sqrt(1+t)").first_passage(1.0, size=SIZE, rng=0)
    law = laws.Kolmogorov(-1.0, lambda t, x: np.sqrt(1 + t) + 0 * x).passage(1.0, x0=0, horizon=5)
    assert law.cdf(5.0) == pytest.approx(0.384, abs=5e-4)
    rbmcheck.assert_follows(np.where(times <= 5, times, np.inf), law, rng=0)


def test_a_jump_at_a_round_time_is_no_pole():
    times = BrownianMotion().first_passage("1+(t>1)", 20, size=SIZE, rng=0)
    assert_chance(times <= 1, 2 * stats.norm.sf(1))


def test_a_slowly_fading_drift_is_no_pole():
    motion = BrownianMotion("-1/sqrt(1+t)/4")
    endless = motion.first_passage(1, size=20_000, rng=1)
    assert np.isfinite(endless).all()
    assert rbmcheck.compare(
        np.minimum(endless, 3), np.minimum(motion.first_passage(1, 3, size=20_000, rng=2), 3)
    ).passed
    assert motion.sample(1e60, rng=0) == pytest.approx(-0.5e30, abs=1e31)


@pytest.mark.parametrize("drift", ["exp(t/10)+(t<0.3)", lambda t: np.exp(t / 10) + (t < 0.3)])
def test_a_far_time_leaves_a_near_one_alone(drift):
    [[near, _]] = BrownianMotion(drift, 1e-12).sample([1, 600], rng=0)
    assert near == pytest.approx(10 * math.expm1(0.1) + 0.3, abs=1e-10)


@pytest.mark.parametrize("t", [1e9, 1e30])
def test_a_polynomial_does_not_dwarf_its_beginning(t):
    far, near = (
        BrownianMotion("1 - t").maximum(t, size=20_000, rng=k).value for k, t in enumerate((t, 12))
    )
    assert rbmcheck.compare(far, near).passed


def test_a_fall_long_ago_leaves_the_queue_alone():
    far = ReflectedBrownianMotion("-exp(99 - t)").sample(99, size=20_000, rng=0)
    assert rbmcheck.compare(
        far, ReflectedBrownianMotion("-exp(9 - t)").sample(9, size=20_000, rng=1)
    ).passed


def test_every_pulse_of_a_long_train_counts():
    assert BrownianMotion("100*(mod(t,1)<0.001)", 1e-6).sample(5000) == pytest.approx(500, abs=1e-3)
    with pytest.raises(ValueError, match=r"drift varies too fast.*period="):
        BrownianMotion("100*(mod(t,1)<0.001)", 1e-6).sample(1e9)


SPIKES = {  # each has area w about the time a
    "(t > {a})*(t < {a} + {w})": 1.0,
    "max(0, 1 - abs(t - {a})/{w})": 1.0,
    "exp(-((t - {a})/{w})^2)": math.sqrt(math.pi),
    "tanh((t - {a})/{w}*9) - tanh((t - {a})/{w}*9 - 9)": 2.0,
    "floor((t - {a})/1e3) - floor((t - {a} - {w})/1e3)": 1.0,
}


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(list(SPIKES)), st.floats(0.5, 90), st.floats(-7, -2), st.floats(-4, 6))
def test_a_spike_counts_however_small_it_is_beside_the_rest(shape, a, width, height):
    w, h = 10**width, 10**height
    drift = f"5 + sin(t) - cos(t) + {h}*({shape.format(a=a, w=w)})"
    ends = BrownianMotion(drift, 1e-30).sample([a - 0.2, a + 0.2, 100])[0]
    smooth = np.diff([5 * t - math.cos(t) - math.sin(t) for t in (a - 0.2, a + 0.2)])
    assert ends[1] - ends[0] - smooth == pytest.approx(SPIKES[shape] * w * h, rel=1e-5, abs=2e-12)


@pytest.mark.parametrize("kind", [BrownianMotion, ReflectedBrownianMotion])
@pytest.mark.parametrize("drift", [0, "cos(2*pi*t/24)"])
def test_a_weekly_level_is_not_daily(kind, drift):
    times = kind(drift, 1e-3, period=24).first_passage(f"50-{WEEKLY_DIP}", size=3, rng=0)
    assert times == pytest.approx(100)


@pytest.mark.parametrize("pulse", [WEEKLY_DIP, "(t > 1000)*(t < 1000.001)", "(t > 5)*(t < 5.001)"])
def test_a_period_that_one_pulse_breaks_is_refused(pulse):
    with pytest.raises(ValueError, match="does not have period 24"):
        BrownianMotion(f"{pulse} - 1", period=24)


@pytest.mark.parametrize("drift", ["abs(sin(pi*t))", "t - floor(t)", "sin(pi*t)^2 > 0.3"])
def test_a_period_that_the_form_does_not_show_is_accepted(drift):
    once, often = BrownianMotion(drift, 1e-20, period=1).sample([1, 1000])[0]
    assert often == pytest.approx(1000 * once)


def test_a_jump_of_the_clock_is_one_gaussian_step():
    process = GaussMarkov(0, "t", Schedule([0, 1], [1, 0.5]))
    times = process.first_passage(Schedule([0, 1.5], [50, 1]), 0, 1.5, size=SIZE, rng=0)
    assert_chance(times == 1.5, stats.norm.sf(1, scale=0.75**0.5))
    # Nothing is crossed inside the jump, so the passage there needs only its end to be past.
    process = GaussMarkov(0, "1e-12*t + (t >= 1)", 1)
    assert_chance(process.first_passage(1, 0, 2, size=SIZE, rng=0) < 1.5, stats.norm.sf(1))
    pushed = process.reflected_at("0*t^2").sample(1.5, size=SIZE, rng=0)
    assert_chance(pushed < 1e-5, 0.5)


def test_a_bridge_is_drawn_up_to_its_end():
    bridge = GaussMarkov("2*t", "t", "1 - t")
    assert bridge.sample([0.5, 1, 1], size=3)[:, 1:].tolist() == [[2, 2]] * 3
    assert bridge.reflected_at("3*t^2").sample(1, size=3).tolist() == [3] * 3
    times = GaussMarkov(0, "t", "1-t").first_passage(0, 100, 1.0, size=SIZE, rng=0)
    assert times.max() <= 1
    rbmcheck.assert_follows((1 - times) / times, stats.chi2(1, scale=1e-4), tolerance=1e-13)


def test_tiny_noise_above_a_curved_floor_ends():
    assert wiener(0, 1e-30).reflected_at("sin(t)").sample(3) == pytest.approx(1)
    # The path leaves the floor where that falls as fast as it does, at 3π/4.
    held = math.sqrt(0.5) * math.exp(0.75 * math.pi - 3)
    assert ou(-1, 0, 1e-30).reflected_at("sin(t)").sample(3) == pytest.approx(held)
    assert wiener(0, 1e-30).reflected_at("sin(t)").first_passage("3 - t/2") == pytest.approx(4)


@pytest.mark.parametrize(
    "draw",
    [
        lambda f: BrownianMotion(f, 1e-9).sample,
        lambda f: ReflectedBrownianMotion(f, 1e-9, period=1).sample,
        lambda f: GaussMarkov(lambda t: t * f(t), "1e-18*t", 1).reflected_at(-9).sample,
        lambda f: wiener(0, 1e-9).reflected_at(lambda t: t * f(t)).sample,
        lambda f: lambda t, motion=BrownianMotion(f, 1e-9): t / motion.first_passage(t),  # noqa: B008
    ],
)
def test_a_callable_whose_closure_has_changed_is_tabulated_again(draw):
    speed = [1.0]
    sample = draw(lambda t: speed[0])
    before, speed[0] = sample(3.0), 2.0
    assert sample(3.0) == pytest.approx(2 * before, rel=1e-6)


def test_never_is_decided_although_the_far_variance_overflows():
    times = BrownianMotion("-exp(t)", "1 + t").first_passage(1, size=1000, rng=0)
    assert 0 < np.isfinite(times).mean() < 0.5


def test_a_callable_that_cancels_at_its_start_is_followed():
    process = GaussMarkov(lambda t: 1e3 * (np.sqrt(1 + t / 1e5) - 1), "1e-20*t", 1)
    assert process.first_passage(1e3, horizon=1e6) == pytest.approx(3e5)


def test_a_periodic_callable_is_probed_within_its_period():
    def pulses(t):
        return 6300 * (np.mod(t, 0.045) >= 0.0234) * (np.mod(t, 0.045) < 0.0234945)

    motion = BrownianMotion(pulses, 1e-9, period=0.09)
    times = motion.first_passage(lambda t: 100.5 * 6300 * 9.45e-5 + 0 * t, 20, size=3, rng=0)
    assert times == pytest.approx(100 * 0.045 + 0.0234 + 0.5 * 9.45e-5, rel=1e-7)


def test_a_callable_whose_terms_cancel_beside_a_jump():
    times = wiener(0, 1).first_passage(
        lambda t: 20_001 + 0.1 * t * t - 20_000 * (t < 0.03) - 0.8,
        horizon=1,
        size=SIZE,
        rng=0,
    )
    # The level rises by under 1e-4 before it leaps, which moves the chance by 2e-4 at most.
    assert_chance(times <= 1, laws.PassageTime(0.2, 0.0).cdf(0.03))


@pytest.mark.parametrize(
    ("drift", "level", "gap"),
    [(0, "1+0.4*(mod(t,1)<0.3)", 1.0), ("2*pi*cos(2*pi*t)", 1.5, 0.5), (0, "2+cos(2*pi*t)", 1.0)],
)
def test_a_quiet_path_passes_on_a_crest_after_any_number_of_periods(drift, level, gap):
    times = BrownianMotion(drift, 1e-7, period=1).first_passage(level, size=20_000, rng=0)
    rbmcheck.assert_follows(times, stats.levy(scale=(gap / 1e-7) ** 2))


def test_a_bridge_with_both_factors_negative():
    times = GaussMarkov(0, "-t", "t-1").first_passage(0.5, horizon=1, size=SIZE, rng=0)
    assert_chance(times <= 1, math.exp(-0.5))


def test_a_stage_that_ends_in_overflow_gives_no_warning():
    process = ou(-14600, 0, math.sqrt(2e4))
    assert (process.first_passage("1-1.7*(t>5e-05)", size=6000, rng=0) < 1).all()


@pytest.mark.parametrize(
    ("drift", "t", "integral"),
    [
        ("1000*exp(-1e6*sin(pi*t)^2+cos(pi*t))", 100, 87.059),
        ("1+1000*exp(-1e4*sin(pi*t)^2+cos(pi*t))", 1000, 9705.95),
        ("1e3*max(0,1e6*(cos(2*pi*t)-1)+1+.9*cos(pi*t))", 3000, 1193.186),
        ("max(sin(t), t)", 2, 2.0),
        ("abs(sin(t)-t)", 2, 1 + math.cos(2)),
    ],
)
def test_a_low_spike_counts_beside_a_high_one(drift, t, integral):
    assert BrownianMotion(drift, 1e-9).sample(t, rng=0) == pytest.approx(integral, rel=1e-5)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(2, 600))
def test_a_step_of_a_few_doubles_keeps_its_noise(doubles):
    start = 1.7e9
    step = doubles * math.ulp(start)
    process = wiener().reflected_at(Schedule([0, 1], [-1, 0]))
    draws = process.sample(start + step, 0, start, size=20_000, rng=0)
    rbmcheck.assert_follows(draws, stats.halfnorm(scale=math.sqrt(step)))


@pytest.mark.parametrize(
    "h1",
    [
        "t+(t>=1)",
        "t+(t>1)",
        lambda t: t + (t >= 1),
        lambda t: t + (t > 1),
        lambda t: t + (t > 1 + 1e-15),
    ],
)
def test_nothing_is_crossed_or_reflected_inside_a_jump_of_the_clock(h1):
    process, after = GaussMarkov(0, h1, 1), 1 + 1e-12
    # From |N| the step is one more normal, cut off at the floor: an atom of 1/4.
    assert_chance(process.reflected(0, 0).sample(after, size=SIZE, rng=0) < 1e-4, 0.25)
    unpassed = integrate.quad(
        lambda x: (stats.norm.pdf(x) - stats.norm.pdf(2 - x)) * stats.norm.cdf(1 - x), -12, 1
    )[0]
    assert_chance(process.first_passage(1, horizon=4, size=SIZE, rng=0) > after, unpassed)


def test_a_tall_pulse_does_not_hide_the_mean_drift():
    motion = BrownianMotion(Schedule([0, 1e-12], [1e12, -1.1]), 1e-9, period=1)
    assert motion.sample(100, rng=0) == pytest.approx(-10)


def test_a_narrow_dip_under_the_floor_is_followed():
    queue, many = ReflectedBrownianMotion(0), {"x0": 0.5, "size": 5000, "horizon": 2}
    dipping = queue.first_passage("(t-.3)^2-1e-8", rng=0, **many)
    assert rbmcheck.compare(dipping, queue.first_passage("(t-.3)^2", rng=1, **many)).passed


@pytest.mark.parametrize(
    ("process", "t", "deviation"),
    [
        (ReflectedBrownianMotion(0, Schedule([0, 0.5], [1e-60, 1]), period=1), 0.25, 0.5e-60),
        (ReflectedBrownianMotion("cos(2*pi*t)-.5", period=1), 1e-200, 1e-100),
        (ReflectedBrownianMotion("cos(t)"), 1e-300, 1e-150),
    ],
)
def test_a_tiny_time_has_its_own_scale(process, t, deviation):
    rbmcheck.assert_follows(process.sample(t, size=20_000, rng=0) / deviation, stats.halfnorm())


def test_tiny_times_in_a_grid():
    queue = ReflectedBrownianMotion("cos(2*pi*t)-.5", period=1)
    for last in (1, 3):
        paths = queue.sample([0, 0, 5e-324, 1e-300, last], size=5000, rng=0)
        assert paths[:, :4].max() < 1e-40
        assert rbmcheck.compare(paths[:, 4], queue.sample(last, size=5000, rng=1)).passed


def test_a_vast_horizon_is_as_good_as_none():
    motion, level = BrownianMotion(-1), "1+sin(t)/(1+t)"
    far = motion.first_passage(level, 1e300, size=20_000, rng=0)
    none = motion.first_passage(level, size=20_000, rng=1)
    assert rbmcheck.compare(far, none).passed


def test_a_large_period_table_on_the_way_down():
    queue = ReflectedBrownianMotion("cos(2*pi*t)-.5+.1*cos(2*pi*5000*t)", period=1)
    assert np.isfinite(queue.first_passage(0, 2, size=20, rng=0)).all()


def test_a_formula_whose_terms_cancel_beside_a_quiet_path():
    level = "19998.99+0.71*cos(2*pi*t/3)-20000*(t<0.03)"
    assert wiener(0, 4e-10).first_passage(level, horizon=1, rng=0) == pytest.approx(0.03)


def test_steps_that_cancel_exactly_excuse_no_error():
    wave = "1e30-1e30*(t<1000)+sin(t)"
    assert BrownianMotion(wave, 1e-9).sample(500, rng=0) == pytest.approx(1 - math.cos(500))
    assert wiener(0, 1e-12).first_passage(wave + "+0.5", 0, 500, rng=0) == pytest.approx(
        7 * math.pi / 6
    )


@pytest.mark.parametrize("period", [0.1, 0.2, 0.3, 0.7])
@pytest.mark.parametrize("laps", [2, 3, 4, 6, 7, 8])
def test_no_draw_passes_just_because_a_period_ends_at_the_horizon(period, laps):
    horizon, wave = round(laps * period, 9), f"1-0.68*cos(2*pi*t/{period})"
    queue, level = ReflectedBrownianMotion(0, wave, period=period), f"3+sin(2*pi*t/{period})"
    assert (queue.first_passage(3, horizon=horizon, size=500, rng=0) != horizon).all()
    assert (ou(-1).first_passage(level, horizon=horizon, size=500, rng=0) != horizon).all()


def test_a_quiet_periodic_queue_follows_its_drift():
    wave = ReflectedBrownianMotion("cos(2*pi*t)", 1e-12, period=1)
    assert wave.sample(1e4 + 0.25, rng=0) == pytest.approx(1 / math.pi)
    emptied = ReflectedBrownianMotion("-3000*(mod(t,1)<0.001)", 1e-12, period=1)
    draws = emptied.sample(3.251, size=20_000, rng=0)
    rbmcheck.assert_follows(draws, stats.halfnorm(scale=0.5e-12))


def test_a_vast_fall_empties_a_periodic_queue():
    queue = ReflectedBrownianMotion(Schedule([0, 1], [-1e15, 1]), period=2)
    rbmcheck.assert_follows(queue.sample(8, size=20_000, rng=0), laws.ReflectedBrownian(1, 1, t=1))


def test_a_callable_whose_terms_cancel_where_the_noise_is_small():
    def level(t):
        return 700_000.91 + np.sqrt(t) - 700_000 * (t < 0.075)

    times = wiener(0, 4e-10).first_passage(level, 2, horizon=1, size=3, rng=0)
    assert times == pytest.approx(0.075)


@pytest.mark.parametrize("volatility", [1e-3, 1e-7])
def test_a_quiet_wave_peaks_in_its_best_period(volatility):
    # The noise at the crests is a random walk, whose maximum is a half-normal but for one step.
    wave = BrownianMotion("cos(2*pi*t)", volatility, period=1)
    peak = wave.maximum(1e8, size=5000, rng=0)
    scaled = (peak.value - 0.5 / math.pi) / (1e4 * volatility)
    rbmcheck.assert_follows(np.abs(scaled), stats.halfnorm(), tolerance=1e-3)
    assert np.abs(peak.time % 1 - 0.25).max() < 0.05
