"""Events that are seldom or never hit, steps that are not run, and what goes into print."""

import numpy as np
import pytest

from rbmcheck.render import Table, to_latex, write_report
from rbmcheck.studies import Method, Study


def event(chance):
    return lambda size, rng, steps=1: rng.random(size) < chance(steps)


def exact(chance, cost=1):
    return Method("exact", event(lambda _: chance), cost=cost)


@pytest.mark.parametrize("true", [1e-9, 1 - 1e-9, None])
def test_an_event_that_no_draw_hit_is_reported_as_that(true):
    rival = Method("rival", event(lambda _: 0.01), steps=[1])
    result = Study("tail", "P", true, [exact(true or 1e-9), rival], work=1e4).run()
    assert "No draw of exact hit the event: all 10,000 gave" in result.answer
    assert "not exact" not in result.answer
    assert np.isnan(result.ladder["bias_se"][0])
    assert list(result.crossovers["basis"]) == ["not measured"]


def test_a_run_that_is_short_of_hits_is_not_called_biased():
    """Ten hits for 27 come once in 6,000 runs, but are 5.4 of their own standard errors away."""

    def draw(size, rng):
        return np.arange(size) % 1000 == 999

    def answer(true):
        return Study("tail", "P", true, [Method("exact", draw, cost=1)], work=1e4).run().answer

    assert "not exact" not in answer(0.0027)
    assert "not exact" in answer(0.01)


@pytest.mark.parametrize("side", [lambda p: p, lambda p: 1 - p])
@pytest.mark.parametrize("stepped", [False, True])
def test_a_scheme_that_misses_the_event_wins_nothing(side, stepped):
    right = event(lambda _: side(0.0064))
    first = Method("right", right, steps=[1] if stepped else None, cost=10)
    blind = Method("blind", event(lambda m: side(1e-4 * m)), steps=[1, 2], cost=1)
    result = Study("tail", "P", side(0.0064), [first, blind], work=1e6).run()
    assert list(result.crossovers["basis"]) == ["far off"]
    assert set(result.table["method"]) == {"right"}


def test_nor_do_its_coarse_steps_when_its_fine_ones_are_good():
    blind = Method("blind", event(lambda m: 0.0064 if m > 1 else 1e-4), steps=[1, 2], cost=1)
    result = Study("tail", "P", 0.0064, [exact(0.0064), blind], work=1e6).run()
    assert not result.crossovers["rmse"][0] > 0.0032
    assert set(result.table.query("method == 'blind'")["steps_per_path"]) == {2}


@pytest.mark.parametrize(
    ("bias", "steps", "said"),
    [
        (0, [1, 2, 4, 8], "At 4 and 8 steps, a was not run, since its bias was lost in the noise"),
        (9, [1, 2, 10**6], "At 1,000,000 steps, a was not run, since too few paths"),
    ],
)
def test_steps_that_were_not_run_are_reported(bias, steps, said):
    method = Method("a", lambda size, rng, m: rng.normal(bias / m, 1, size), steps=steps)
    result = Study("s", "q", 0.0, [method], work=1e4).run()
    assert said in result.answer
    assert said in result.section().text


@pytest.fixture(scope="module")
def result():
    rival = Method("a $5 <b>", event(lambda m: 0.3 + 0.1 / m), steps=[1, 2, 4])
    return Study("s", r"$P(|X| < \theta)$", 0.3, [exact(0.3, 100), rival], work=1e6).run()


def test_dotted_lines_start_on_their_curves_and_reach_the_longest_time(result):
    lines = result.plot().axes[0].lines
    assert [line.get_linestyle() for line in lines] == ["-", ":", "-", ":"]
    for curve, dotted in (lines[:2], lines[2:]):
        assert dotted.get_xydata()[0] == pytest.approx(curve.get_xydata()[-1])
        assert dotted.get_xdata()[-1] >= 0.8 * result.table["seconds"].max()


def test_every_caption_has_the_quantity_as_mathematics(result, tmp_path):
    for which in ("table", "ladder", "slopes", "crossovers"):
        assert r" $P(|X| < \theta)$" in result.to_latex(which)
        assert r"a \$5 \textless{}b" in result.to_latex(which)
    page = write_report(tmp_path, [result.section()], title="T").read_text("utf-8")
    assert page.count("$") == page.count("a $5 &lt;b&gt;") > 0
    assert r'<svg role="img" aria-label="P(|X| &lt; \theta)"' in page
    assert r"$P(\vert X\vert  \lt  \theta)$" in (tmp_path / "index.md").read_text("utf-8")


def test_what_is_no_formula_stays_text():
    method = Method("a", lambda size, rng: rng.normal(size=size))
    result = Study("s", r"$x$ $\input{x}$ US$/A$", 0.0, [method], work=1e4).run()
    assert r"$x$ \$\textbackslash{}input\{x\}\$ US\$/A\$" in result.to_latex()
    result.plot().draw_without_rendering()


def test_a_question_takes_no_full_stop():
    assert r"\caption{Why? So.}" in to_latex(Table("t", "Why?", "So.", [{"a": 1}]))
