"""A study as a user with only schemes meets it: short ladders, unstable steps, a paper's figure."""

import itertools
import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rbmcore
from rbmcheck import laws
from rbmcheck.render import write_report
from rbmcheck.render._style import colour, looks
from rbmcheck.studies import Method, Study, StudyResult
from rbmcheck.studies._crossover import crossover
from rbmcheck.studies._method import Rung
from rbmcore import schemes


def exact(size, rng):
    return rng.normal(3.0, 2.0, size)


def scheme(size, rng, steps):
    return exact(size, rng) + 3.0 / steps


def run(*methods, quantity="E[X]"):
    return Study("toy", quantity, 3.0, methods, work=1e6).run()


def unstable(bad, value=math.inf):
    def draw(size, rng, steps):
        values = scheme(size, rng, steps)
        if steps in bad and size > 2:
            values[-1] = value
        return values

    return draw


def geometric_euler(counts, work):
    """Euler's E[X(1)²] for dX = X dW is (1 + 1/m)^m, whose order tends to 1 slowly."""
    ladder = [Rung(m, 10**6, (1 + 1 / m) ** m - math.e, 2e-4, 30, 1, m * 1e-8) for m in counts]
    study = Study("growth", "E[X²]", math.e, [Method("Euler", scheme, steps=counts)])
    return StudyResult(study, 0, work, {"Euler": ladder})


def test_schemes_alone_get_an_answer_and_no_warning():
    first = Method("mine", scheme, steps=[1, 2, 4, 8, 16, 32])
    alone, both = run(first), run(first, Method("other", scheme, steps=[1, 2]))
    assert alone.answer.startswith("The bias of mine at 32 steps is ")
    assert "Its order is " in alone.answer
    assert both.answer.startswith("Against other, ")
    assert "exact" not in alone.answer + both.answer


def test_a_short_ladder_and_piled_budgets_are_pointed_out():
    short, long = geometric_euler([1, 2, 4, 8], 1e7), geometric_euler(2 ** np.arange(10), 1e7)
    assert short.slopes["order"][0] < 0.85
    assert not short.slopes["order_settled"][0]
    assert "do not settle the order" in short.answer
    assert "use its finest grid, of 8 steps," in short.answer
    assert "Its order is" not in short.answer
    assert long.slopes["order"][0] == pytest.approx(1, abs=0.06)
    assert long.slopes["order_settled"][0]
    assert "do not settle" not in long.answer
    assert "finest grid" not in long.answer
    assert "takes three step sizes" in geometric_euler([1, 2], 1e7).answer


@pytest.mark.parametrize("value", [math.inf, math.nan, -1e200])
def test_a_diverged_step_is_reported_and_changes_no_other(value):
    found = run(Method("mine", unstable({1, 4}, value), steps=[1, 2, 4, 8, 16]))
    assert list(found.ladder["diverged"]) == [True, False, True, False, False]
    assert "At 1 and 4 steps, mine diverged" in found.answer
    clean = run(Method("mine", scheme, steps=[2, 8, 16]))
    assert found.table.drop(columns="seconds").equals(clean.table.drop(columns="seconds"))


def test_huge_but_finite_paths_do_not_end_the_climb():
    found = run(Method("mine", unstable({1, 2}, 1e40), steps=[1, 2, 4, 8]))
    assert set(found.table["steps_per_path"]) <= {4, 8}


def test_a_scheme_that_always_diverges_wins_nothing(tmp_path):
    broken = Method("broken", unstable({1, 2}), steps=[1, 2])
    found = run(Method("exact", exact), broken)
    assert list(found.crossovers["basis"]) == ["diverged"]
    assert "cheaper" not in found.answer
    write_report(tmp_path, [found.section()], title="Broken")
    json.loads((tmp_path / "results.json").read_text("utf-8"), parse_constant=pytest.fail)
    with pytest.raises(ValueError, match="'broken' gave inf or NaN at every"):
        run(broken)


def test_our_own_euler_may_diverge_but_other_errors_are_raised():
    well = rbmcore.Diffusion("-x^3", 1.0)

    def euler(size, rng, steps):
        return schemes.euler(well, 1.0, steps, 10.0, size=size, rng=rng)

    assert list(run(Method("Euler", euler, steps=[8, 256])).ladder["diverged"]) == [True, False]
    with pytest.raises(ValueError, match="invalid literal"):
        run(Method("typo", lambda size, rng, steps: int("x"), steps=[1, 2]))


def test_euler_keeps_its_look_in_any_order():
    for names in itertools.permutations(["tamed Euler", "Euler", "Euler (tamed)", "Euler 2"]):
        chosen = looks(list(names))
        assert chosen["Euler"] == looks(["Euler"])["Euler"]
        assert chosen["tamed Euler"][0] != colour("Euler")


def test_long_names_stay_within_the_figure():
    name = "drift-implicit split-step balanced Milstein with adaptive taming and a long name"
    methods = [Method(f"{name} {k}", scheme, steps=[1, 2, 4]) for k in "ab"]
    figure = run(*methods, quantity=name).plot()
    figure.draw_without_rendering()
    for artist in (figure.legends[0], figure.axes[0].yaxis.label):
        assert all(figure.bbox.contains(*xy) for xy in artist.get_window_extent().corners())


def test_a_result_goes_on_a_users_axes_and_into_latex():
    found = run(Method(r"$\theta = 1$ & co", scheme, steps=[1, 2, 4]))
    figure = Figure()
    for axes, math_on in zip(figure.subplots(2), (False, True), strict=True):
        assert found.plot(axes, math=math_on) is figure
        assert axes.get_legend().get_texts()[0].get_parse_math() is math_on
    figure.draw_without_rendering()
    assert not figure.legends
    assert r"\$\textbackslash{}theta = 1\$ \& co" in found.to_latex()
    assert r"\label{tab:mine}" in found.to_latex("slopes", "tab:mine")
    assert "diverged" in found.to_latex("ladder")
    with pytest.raises(ValueError, match="one of table, ladder, slopes, not 'crossovers'"):
        found.to_latex("crossovers")


def test_no_crossover_is_claimed_where_a_finer_step_still_wins_within_its_noise():
    dear = Rung(1, 10**6, 0.0, 1e-5, 4.0, 0.01, 100.0)
    ladder = [Rung(1, 10**6, 0.004, 0.001, 4, 0, 1), Rung(2, 10**6, 0.002, 0.002, 4, 0, 2)]
    assert crossover("rival", ladder, 0.0, dear).basis == "upper bound"


@pytest.mark.parametrize(
    ("law", "statistic", "true"),
    [
        (stats.lognorm(1, scale=math.exp(-0.5)), np.square, math.e),
        (stats.poisson(2.5), None, 2.5),
        (laws.Normal(0.3, 2.0), lambda x: x > 1.3, stats.norm.sf(0.5)),
    ],
)
def test_a_law_gives_the_true_value(law, statistic, true):
    study = Study("toy", "E[f(X)]", law, [Method("a", exact)], statistic=statistic)
    assert abs(study.true - true) <= study.true_error < 1e-7


def test_a_solved_law_brings_its_error_once():
    law = laws.Kolmogorov(drift="0.6 - 1.7*x", volatility=0.9).transient(1.0, x0=2.0)
    study = Study("ou", "E[X²]", law, [Method("a", exact)], statistic=np.square)
    true = (6 / 17 + 28 / 17 * math.exp(-1.7)) ** 2 - 0.81 / 3.4 * math.expm1(-3.4)
    assert abs(study.true - true) < study.true_error < 1e-4
    assert study.true_error > law.error
    assert study.with_method("b", exact).true_error == study.true_error


@pytest.mark.parametrize(
    ("true", "message"), [(stats.cauchy(), "too heavy"), (exact, "number or a law"), ("3", "a law")]
)
def test_what_gives_no_true_value_is_refused(true, message):
    with pytest.raises(ValueError, match=message):
        Study("toy", "E[X]", true, [Method("a", exact)])
