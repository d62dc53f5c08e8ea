import numpy as np
import pytest

from rbmcheck import papers


def test_our_means_are_true_and_the_printed_formula_is_not(printable):
    figure, table = papers.section("abrahamson", quick=True, seed=3).exhibits
    printable(figure)
    rows = table.rows()
    uniform = (np.arange(100_000) + 0.5) / 100_000
    assert len(rows) == 9
    for row in rows:
        printed = (row["end"] + np.sqrt(row["end"] ** 2 + 2 * uniform * 0.8**2 * 2)) / 2
        assert row["(5) as printed"] == pytest.approx(printed.mean())
        assert abs(row["ours"] - row["true"]) < 5 * row["our s.e."]
        assert not row["agrees"]


def test_an_unknown_paper_is_refused():
    with pytest.raises(ValueError, match=r"abrahamson.*not 'knuth'"):
        papers.section("knuth")


@pytest.mark.parametrize("seed", [-1, 0.5, None])
def test_a_bad_seed_is_named(seed):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        papers.section("abrahamson", seed=seed)
