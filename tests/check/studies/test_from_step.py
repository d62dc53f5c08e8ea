"""Studies of a user's step, mostly with no true value, against biases known in closed form.

Run this file to see how often the default work settles an order, and in what time.
"""

import math
import pickle
import time

import numpy as np
import pytest
from scipy import stats

from rbmcheck import laws
from rbmcheck.studies import Method, Study

DOUBLINGS = [2, 4, 8, 16, 32]


def euler(x, t, h, dw):
    return x - x * h + dw


def euler_square(steps):
    """E[X(1)²] of that scheme from 0.5."""
    decay = (1 - 1 / steps) ** 2
    return 0.25 * decay**steps + (1 - decay**steps) / (1 - decay) / steps


OU_SQUARE = 0.25 * math.exp(-2) - math.expm1(-2) / 2


def baoab(force):
    def step(x, t, h, dw):
        q, p = x.T
        p = p + h / 2 * force(q)
        q = q + h / 2 * p
        p = math.exp(-h) * p + math.sqrt(-math.expm1(-2 * h) / h) * dw[:, 0]
        q = q + h / 2 * p
        return np.column_stack([q, p + h / 2 * force(q)])

    return step


def scheme(name="Euler", step=euler, **options):
    return Method.from_step(name, step, **{"x0": 0.5, "steps": DOUBLINGS} | options)


def run(*methods, true=None, statistic=np.square, work=4e6, seed=0):
    return Study("s", "E[X²]", true, methods, statistic=statistic, work=work).run(seed=seed)


def assert_biases_are_eulers(result):
    for row in result.ladder.itertuples():
        bias = euler_square(row.steps_per_path) - OU_SQUARE
        assert abs(row.bias - bias) < 5 * row.bias_se < bias / 2


@pytest.mark.parametrize("steps", [DOUBLINGS, [3, 5, 20, 32]])
@pytest.mark.parametrize("multilevel", [False, True])
def test_biases_and_the_order_need_no_true_value(steps, multilevel):
    result = run(scheme(steps=steps, multilevel=multilevel))
    assert set(steps) <= set(result.ladder["steps_per_path"])
    assert_biases_are_eulers(result)
    assert result.slopes["order"][0] == pytest.approx(1, abs=0.15)
    assert result.slopes["order_settled"][0]
    assert pickle.loads(pickle.dumps(result)).answer == result.answer


def test_baoab_has_order_two():
    method = scheme("BAOAB", baoab(lambda q: q - q * q * q), x0=[1, 0], t=2, steps=[4, 8, 16, 32])
    result = run(method, statistic=lambda x: x[:, 0] ** 2, work=4e7)
    assert result.slopes["order"][0] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("law", [stats.norm(), laws.Normal(0.0, 1.0)])
def test_extra_variates_keep_their_law_and_are_coupled(law):
    method = scheme(
        step=lambda x, t, h, dw, z: euler(x, t, h, 0.6 * dw + 0.8 * h**0.5 * z), extra=[law]
    )
    assert_biases_are_eulers(run(method))
    assert method.draw(20_000, np.random.default_rng(0), 2).var() == pytest.approx(0.625, rel=0.05)


def test_a_function_of_the_path_has_the_bias_of_its_grid():
    """By Spitzer's formula, and the limit is that of Brownian motion, √(2/π)."""
    method = scheme(
        step=lambda x, t, h, dw: x + dw, x0=0, observe=lambda t, x: x.max(axis=1), steps=[2, 128]
    )
    result = run(method, statistic=None, work=2e7)
    for row in result.ladder.itertuples():
        m = row.steps_per_path
        mean = sum(k**-0.5 for k in range(1, m + 1)) / math.sqrt(2 * math.pi * m)
        assert abs(row.bias - (mean - math.sqrt(2 / math.pi))) < 5 * row.bias_se < 0.08


def test_every_grid_sees_its_own_times():
    method = scheme(
        step=lambda x, t, h, dw: x + t * h, x0=0, t=2, observe=lambda t, x: x[:, -1] + t[-1]
    )
    ladder = run(method, statistic=None, work=1e4).ladder
    assert list(ladder["change"]) == pytest.approx(list(-1 / ladder["steps_per_path"]))


@pytest.mark.parametrize(
    ("step", "covariance"),
    [
        (lambda x, t, h, dw: x + dw, [[1, 0], [0, 1]]),
        (lambda x, t, h, dw: x + dw[:, :1], [[1, 1], [1, 1]]),
        (lambda x, t, h, dw: x + dw[:, :2] * [1, t > 0.3], [[1, 0], [0, 0.5]]),
        (lambda x, t, h, dw: x + dw @ [[1, 0], [1, 0], [0, 1]], [[2, 0], [0, 1]]),
        (lambda x, t, h, dw: x + dw @ [[1, -1]], [[1, -1], [-1, 1]]),
    ],
)
def test_a_system_gets_the_noises_that_its_step_uses(step, covariance):
    ends = scheme(step=step, x0=[0, 0]).draw(20_000, np.random.default_rng(0), 2)
    assert np.cov(ends.T) == pytest.approx(np.array(covariance), abs=0.1)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda x, t, h, dw: x + dw[:, :2] * (x[:, :1] > [-np.inf, 0.5]), "2 independent noises"),
        (lambda x, t, h, dw: x + dw, "2 independent noises"),
        (lambda x, t, h, dw: x + dw[:, :1], "one noise"),
    ],
)
def test_the_answer_counts_the_noises_even_one_that_starts_silent(step, words):
    assert words in run(scheme(step=step, x0=[0, 0]), statistic=lambda x: x[:, 1], work=1e4).answer


@pytest.mark.parametrize("late", [0, 1])
def test_coarse_grids_that_miss_a_pulse_do_not_end_the_climb(late):
    def step(x, t, h, dw):
        return x + dw + h * (8 * (5 <= 16 * t < 6) + late * (t >= 0.5))

    ladder = run(scheme(step=step, steps=[1, 128]), statistic=None, work=1e6).ladder
    biases = [-0.5 - late / 2, -0.5, -0.5, -0.5, 0, 0]
    assert list(ladder["bias"][:6]) == pytest.approx(biases, abs=1e-9)


@pytest.mark.parametrize(
    ("bias", "settled"),
    [(lambda h: h + h * h, True), (lambda h: h + h**0.5 / 10, False)],
)
def test_a_blend_of_two_orders_is_not_settled(bias, settled):
    method = scheme(step=lambda x, t, h, dw: x + dw + h * bias(h), steps=[4, 128])
    result = run(method, statistic=None, work=1e5)
    assert result.slopes["order_settled"][0] == settled
    assert ("as far as these steps show" in result.answer) == settled


def test_multilevel_has_the_mean_of_its_finest_grid_for_less_work():
    result = run(
        scheme(steps=[2, 64]), scheme("ML", steps=[2, 64], multilevel=True), true=OU_SQUARE
    )
    finest = result.ladder[result.ladder["steps_per_path"] == 64].set_index("method")
    assert (abs(finest["bias"] + OU_SQUARE - euler_square(64)) < 5 * finest["bias_se"]).all()
    assert finest["bias_se"]["ML"] < finest["bias_se"]["Euler"] / 1.5


@pytest.mark.parametrize("multilevel", [False, True])
def test_an_unstable_grid_is_left_out(multilevel):
    def step(x, t, h, dw):
        return euler(x, t, h, dw) * (np.inf if h > 0.3 else 1)

    result = run(scheme(step=step, multilevel=multilevel), work=4e5)
    assert list(result.ladder["diverged"]) == [True, False, False, False, False]


def test_a_scheme_for_another_equation_wins_nothing():
    result = run(scheme(), scheme("quiet", lambda x, t, h, dw: euler(x, t, h, 0.8 * dw)), work=1e6)
    assert list(result.crossovers["basis"]) == ["another limit"]
    assert "Beware: quiet puts it at 0.3" in result.answer


@pytest.mark.parametrize(
    "method", [scheme(steps=[4, 8]), scheme(step=lambda x, t, h, dw: x + dw + 1)]
)
def test_changes_that_are_not_seen_to_fall_give_no_bias(method):
    result = run(method, work=1e6)
    assert result.ladder["bias"].isna().all()
    assert "The bias of Euler is unknown" in result.answer
    result.plot().draw_without_rendering()


def test_plain_methods_need_no_true_value_either():
    exact = Method("exact", lambda size, rng: rng.normal(3, 2, size))
    rough = Method("rough", lambda size, rng, m: rng.normal(3 + 3 / m, 2, size), steps=[1, 2, 4, 8])
    ladder = run(exact, rough, statistic=None).ladder[1:]
    assert (abs(ladder["bias"] - 3 / ladder["steps_per_path"]) < 5 * ladder["bias_se"]).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: scheme(step=3), "step must be a function"),
        (lambda: scheme(observe=3), "observe must be a function"),
        (lambda: scheme(steps=None), "steps must be"),
        (lambda: scheme(t=-1), "t must be"),
        (lambda: scheme(step=lambda x, t, h, dw: x + dw.sum(1)[:, None], x0=[0, 0]), "dw.:, :m."),
        (lambda: run(scheme(observe=lambda t, x: x.max(axis=0))), "a row for each path"),
        (lambda: run(scheme(x0=[0, 0])), "one number for each path"),
        (lambda: run(scheme(x0=[0, 0], multilevel=True)), "one number for each path"),
        (lambda: Study("s", "q", 0, [scheme()]).with_method(scheme("b"), steps=[1]), "complete"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


if __name__ == "__main__":
    PROBLEMS = {
        "Euler, Ornstein–Uhlenbeck": (1, scheme(steps=[2, 4, 8, 16, 32, 64]), np.square),
        "Euler, growth": (1, scheme(step=lambda x, t, h, dw: x * (1 + h / 2 + 0.4 * dw)), None),
        "Euler, double well": (
            1,
            scheme(step=lambda x, t, h, dw: x + (x - x * x * x) * h + dw, steps=[8, 256]),
            np.square,
        ),
        "BAOAB, double well": (
            2,
            scheme("BAOAB", baoab(lambda q: q - q * q * q), x0=[1, 0], t=2, steps=[4, 64]),
            lambda x: x[:, 0] ** 2,
        ),
    }
    for title, (order, method, statistic) in PROBLEMS.items():
        for seed in range(3):
            start = time.process_time()
            fit = run(method, statistic=statistic, work=2e8, seed=seed).slopes.iloc[0]
            print(
                f"{title}: {fit.order:.2f} ± {fit.order_high - fit.order:.2f} for {order}, "
                f"settled {fit['order_settled']}, {time.process_time() - start:.1f} s"
            )
