"""Studies of made-up methods, whose bias and variance are known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rbmcheck.render import write_report
from rbmcheck.studies import Method, Study, StudyResult
from rbmcheck.studies._analysis import bias_order, error_slope
from rbmcheck.studies._crossover import biased_crossover, crossover, sentence
from rbmcheck.studies._method import Rung

TRUE, SPREAD = 3.0, 2.0
LADDER = [round(2 ** (k / 2)) for k in range(24)]


def exact(size, rng):
    return rng.normal(TRUE, SPREAD, size)


def scheme(order, floor=0.0):
    return lambda size, rng, steps: exact(size, rng) + floor + 3.0 * steps**-order


def toy(*methods, **options):
    return Study("toy", "E[X]", TRUE, [Method("exact", exact), *methods], **options)


def rungs(order, seconds_a_step=1.0, floor=0.0, noise=1e-5, counts=(1, 2, 4, 8, 16)):
    return [
        Rung(m, 10**6, floor + 0.5 * m**-order, noise, 4.0, 0.01, m * seconds_a_step)
        for m in counts
    ]


@pytest.fixture(scope="module")
def result():
    methods = [Method("half", scheme(0.5), steps=LADDER), Method("two", scheme(2), steps=LADDER)]
    return toy(*methods, work=4e7).run(seed=1)


def test_slopes_and_orders_are_those_of_the_theory(result):
    slopes = result.slopes.set_index("method")
    assert list(slopes["slope"]) == pytest.approx([-1 / 2, -1 / 4, -2 / 5], abs=0.03)
    assert list(slopes["order"]) == pytest.approx([math.nan, 0.5, 2], rel=0.1, nan_ok=True)


def test_each_split_is_near_the_best_and_its_error_is_the_true_one(result):
    counts = np.array(LADDER)
    for row in result.table[result.table["method"] == "half"].itertuples():
        true_error = math.sqrt(9 / row.steps_per_path + SPREAD**2 / row.paths)
        best = np.sqrt(9 / counts + SPREAD**2 * counts / row.steps).min()
        assert true_error < 1.1 * best
        assert abs(row.rmse - true_error) < 2.5 * (row.rmse_high - row.rmse_low) / 2
        assert row.steps == row.paths * row.steps_per_path


def test_a_bias_below_the_noise_is_marked_and_ends_the_climb(result):
    ladder = result.ladder.groupby("method")["below_noise"].agg(list)
    assert ladder["exact"] == [True]
    assert ladder["two"][0] is False
    assert ladder["two"][-2:] == [True, True]


def test_intervals_cover_the_truth_about_as_often_as_they_claim():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        noisy = [Rung(m, 1, rng.normal(m**-1.0, 0.005), 0.005, 1, 0, 1) for m in (1, 2, 4, 8, 16)]
        order = bias_order(noisy, 0.0)
        covered += abs(order.value - 1) <= order.margin
    assert covered >= 270


def test_a_floor_flattens_the_slope_and_leaves_the_order():
    ladder = rungs(2, floor=0.2)
    assert bias_order(ladder, 0.2).value == pytest.approx(2)
    assert abs(error_slope(ladder, 1e9, np.random.default_rng(0)).value) < 0.02


def test_a_seed_repeats_a_method_whatever_else_is_in_the_study():
    study = toy(Method("a", scheme(1), steps=[1, 2, 4]), work=1e6)
    first = study.run(seed=5).table.drop(columns="seconds")
    second = study.with_method("b", exact).run(seed=5).table.drop(columns="seconds")
    pd.testing.assert_frame_equal(first, second[second["method"] != "b"])
    assert not first["bias"].equals(study.run(seed=6).table["bias"])


def test_the_crossover_is_where_the_two_costs_meet():
    exact_rung = Rung(1, 10**6, 0.0, 1e-5, 4.0, 0.01, 10.0)
    found = crossover("rival", rungs(1), 0.0, exact_rung)
    assert (found.rmse, found.basis) == (pytest.approx(0.0625 / math.sqrt(0.2)), "measured")
    rival_seconds = 8 * 4.0 / (found.rmse**2 - 0.0625**2)
    assert found.seconds == pytest.approx(rival_seconds)
    assert "rival wins" in sentence(found, "exact")

    assert crossover("rival", rungs(1, 11.0), 0.0, exact_rung).rmse is None
    far = crossover("rival", rungs(1, 1e-3), 0.0, exact_rung)
    # With no limit on the steps, the least of b / √(1 − m/M) is at m = 2M/3.
    assert far.rmse == pytest.approx(0.5 / (2e4 / 3) * math.sqrt(3), rel=0.05)
    assert far.basis == "extrapolated"
    unseen = crossover("rival", rungs(1, noise=0.2), 0.0, exact_rung)
    assert unseen.basis == "upper bound"


def noisy_ladder(scale, order, counts, rng):
    """As measured: the bias within its noise, and the time within 35% either way."""
    noise = [0.001 * math.sqrt(m) for m in counts]
    return [
        Rung(m, 10**6, rng.normal(scale * m**-order, se), se, 4, 0.01, m * 1.35 ** rng.uniform(-1))
        for m, se in zip(counts, noise, strict=True)
    ]


@pytest.mark.parametrize("counts", [[1], [1, 2, 4], LADDER])
@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_at_equal_cost_a_scheme_with_ten_times_the_bias_never_wins(order, counts):
    rng = np.random.default_rng(0)
    for _ in range(20):
        good, bad = (noisy_ladder(scale, order, counts, rng) for scale in (0.1, 1.0))
        ahead, behind = biased_crossover("bad", bad, good), biased_crossover("good", good, bad)
        assert (ahead.basis, behind.basis) == ("never cheaper", "more accurate")
        for answer in (sentence(ahead, "good"), sentence(behind, "bad")):
            assert "good is cheaper" in answer
            assert "bad is cheaper" not in answer
            assert "wins" not in answer


@pytest.mark.parametrize("stepped", [True, False])
def test_a_study_does_not_take_a_biased_first_method_for_exact(stepped):
    # The worse one's clock runs a little fast, as it may by chance.
    good = [replace(rung, bias=rung.bias / 10) for rung in rungs(1)]
    ladders = {"good": good, "bad": rungs(1, 0.8)}
    if not stepped:
        ladders = {name: ladder[:1] for name, ladder in ladders.items()}
    methods = [Method(name, exact, steps=[1, 2, 4, 8, 16] if stepped else None) for name in ladders]
    found = StudyResult(Study("toy", "E[X]", TRUE, methods), 0, 1e6, ladders)
    assert list(found.crossovers["basis"]) == ["never cheaper"]
    assert "good is cheaper below an RMSE" in found.answer


def test_a_rough_scheme_that_is_much_quicker_does_win_for_rough_answers():
    careful, rough = [replace(rungs(1, 10.0)[0], bias=0.05)], rungs(1)[:1]
    found = biased_crossover("rough", rough, careful)
    # 2 * 10 / (ε² - 0.05²) = 1 / (ε² - 0.5²), and 10 / (ε² - 0.05²) = 2 / (ε² - 0.5²).
    assert found.rmse == pytest.approx(math.sqrt((5 - 0.0025) / 19), rel=0.01)
    assert found.seconds == pytest.approx(40 / (found.rmse**2 - 0.0025))
    assert "rough is cheaper above an RMSE of about 0.56" in sentence(found, "careful")


@pytest.mark.parametrize("seconds", [0.7, 1.0, 1.4])
def test_the_noise_of_the_clock_picks_no_winner(seconds):
    unbiased = Rung(1, 10**6, 0.0, 1e-5, 4.0, 0.01, 1.0)
    answer = sentence(crossover("rival", rungs(1, seconds), 0.0, unbiased), "exact")
    assert answer.endswith("neither is clearly cheaper.")
    assert crossover("twin", [replace(unbiased, seconds=seconds)], 0.0, unbiased).basis == "tie"
    assert biased_crossover("twin", rungs(1, seconds), rungs(1)).basis == "tie"
    constant = [Rung(1, 100, 0.0, 0.0, 0.0, 0.0, seconds)]
    assert biased_crossover("twin", constant, constant).basis == "tie"


def test_a_timing_of_a_millisecond_picks_no_winner():
    good, bad = Rung(1, 10**4, 0.0, 0.01, 1, 0, 3e-7), Rung(1, 10**4, 1.0, 0.01, 1, 0, 3e-8)
    assert "wins" not in sentence(crossover("bad", [bad], 0.0, good), "good")
    assert biased_crossover("bad", [bad], [replace(good, bias=0.1)]).basis == "never cheaper"


def test_a_first_method_that_is_biased_is_pointed_out():
    study = Study("toy", "E[X]", TRUE + 1, [Method("exact", exact)], work=1e5)
    assert "Beware" in study.run().answer


def test_a_users_method_joins_the_plot_and_the_report(tmp_path):
    study = toy(work=1e6).with_method("_my $x^$ & co", scheme(1), steps=[1, 4, 16])
    result = study.with_method("constant", lambda size, rng: np.full(size, TRUE)).run()
    labels = [text.get_text() for text in result.plot().legends[0].get_texts()[:3]]
    assert [label.split(":")[0] for label in labels] == ["exact", "_my $x^$ & co", "constant"]
    page = write_report(tmp_path, [result.section()], title="Mine")
    assert "_my $x^$ &amp; co" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Method("a", 3), "draw must be a function"),
        (lambda: Method("a", exact, steps=[0]), "steps must be"),
        (lambda: Method("a", exact, steps=[]), "steps must be"),
        (lambda: Method("a", exact, steps=2.5), "steps must be"),
        (lambda: Method("a", exact, cost=math.nan), "cost must be"),
        (lambda: toy().with_method("exact", exact), "'exact' is used 2 times"),
        (lambda: Study("s", "q", math.inf, [Method("a", exact)]), "true must be"),
        (lambda: toy(work=1e30), "work must be"),
        (lambda: toy().run(seed=-1), "seed must be"),
        (lambda: toy(Method("a", lambda n, rng: np.zeros(3)), work=1).run(), "'a' must give 2"),
        (lambda: toy(Method("a", lambda n, rng: [math.nan] * n), work=1).run(), "'a' gave nan"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
