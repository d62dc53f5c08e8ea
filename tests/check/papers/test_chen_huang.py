import pytest

from rbmcheck import papers
from rbmcheck.render._exhibits import Figure


@pytest.fixture(scope="module")
def exhibits():
    return {exhibit.name: exhibit for exhibit in papers.section("chen-huang", quick=True).exhibits}


def test_every_figure_is_drawn_with_labelled_axes(exhibits, printable):
    figures = [exhibit for exhibit in exhibits.values() if isinstance(exhibit, Figure)]
    assert [figure.name for figure in figures] == [f"figure-{n}" for n in range(4, 10)]
    for figure in figures:
        axes = printable(figure).axes
        assert axes[0].get_ylabel() == "density"
        assert axes[-1].get_xlabel() == "X(T)"


def test_table_1_agrees_with_the_paper_and_with_theory(exhibits):
    for row in exhibits["table-1"].rows():
        assert row["agrees"]
        assert abs(row["ours"] - row["true"]) < 5 * row["our s.e."]


def test_table_2_gives_a_reason_where_it_differs(exhibits):
    assert all(
        row["agrees"] or "implementation" in row["reason"] for row in exhibits["table-2"].rows()
    )


def test_bias_is_seen_in_coarse_schemes_and_never_in_exact_draws(exhibits):
    seen = {}
    for row in exhibits["distances"].rows():
        seen.setdefault(row["method"], set()).add(row["bias seen"])
    assert seen["exact"] == {False}
    assert seen["Euler, N = 1"] == seen["full truncation"] == seen["implicit Milstein"] == {True}
