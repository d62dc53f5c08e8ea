"""The section on Buonocore, Nobile and Pirozzi."""

import numpy as np
import pytest

from rbmcheck import papers
from rbmcheck.papers._buonocore import _summary
from rbmcheck.render._exhibits import Figure


@pytest.fixture(scope="module")
def exhibits():
    return {e.name: e for e in papers.section("buonocore", quick=True).exhibits}


def test_every_figure_is_drawn_with_labelled_axes(exhibits, printable):
    figures = [exhibit for exhibit in exhibits.values() if isinstance(exhibit, Figure)]
    assert [figure.name for figure in figures] == [f"figure-{n}" for n in range(1, 9)]
    for figure in figures:
        panels = printable(figure).axes
        assert panels[0].get_ylabel()
        assert all(axes.get_xlabel() and axes.lines for axes in panels)


@pytest.mark.parametrize(("name", "mean"), [("table-1", 11.25), ("table-2", 33.636121)])
def test_the_tables_agree_with_the_paper(exhibits, name, mean):
    rows = exhibits[name].rows()
    assert len(rows) == 9
    assert rows[0]["true"] == pytest.approx(mean, abs=1e-6)
    assert all(row["agrees"] for row in rows)
    assert all(abs(row["ours"] - row["true"]) < 5 * row["our s.e."] for row in rows)


def test_standard_errors_of_an_exponential_sample():
    values, errors = _summary(np.array([1.0, 2.0, 6.0, 24.0]))
    np.testing.assert_allclose(values, 1.0)
    np.testing.assert_allclose(errors**2, [1.0, 8.0, 1.0])
