import math

import numpy as np
import pytest

from rbmcheck import papers
from rbmcheck._problems.queue import STEADY
from rbmcheck.papers._mousavi_glynn_memory import _TIMES, _dominating, _rounds
from rbmcheck.render._exhibits import Figure


@pytest.fixture(scope="module")
def exhibits():
    return {item.name: item for item in papers.section("mousavi-glynn", quick=True).exhibits}


def test_table_1_sets_draws_beside_the_true_distance(exhibits):
    rows = exhibits["table-1"].rows()[:-1]
    for row in rows:
        assert abs(row["our D"] - row["true D"]) < 3 * math.sqrt(1 / row["our draws"] + 1 / 2e5)
    assert [row["agrees"] for row in rows] == [False, True, True, True, True, True]
    # Half-period steps average the wave away, which leaves nearly the exponential law.
    x = np.linspace(0, 12, 1000)
    gap = np.abs(STEADY.law().sf(x) - np.exp(-x)).max()
    assert rows[0]["true D"] == pytest.approx(gap, abs=2e-4)


def test_table_2_has_the_papers_steps_and_our_means_are_true(exhibits):
    rows = exhibits["table-2"].rows()
    assert [round(rows[k]["step"], 6) for k in (0, 6)] == [0.002, 0.000946]
    assert all(abs(row["ours"] - row["true"]) < 5 * row["our s.e."] for row in rows)
    assert all(row["agrees"] for row in rows)
    for bias, mean in zip(exhibits["table-2-bias"].rows(), rows, strict=False):
        assert float(mean["published"]) - float(bias["published"]) == pytest.approx(
            1.0462, abs=1e-4
        )


def test_the_warm_up_is_true_and_below_its_bound(exhibits):
    for row in exhibits["warm-up-times"].rows():
        assert abs(row["ours"] - row["true"]) < 3 * row["margin"]
        assert row["true"] < row["the paper's bound"]


def test_the_rounds_of_figure_1_never_skip_the_maximum():
    rng, finished = np.random.default_rng(0), 0
    trend = np.sin(2 * np.pi * _TIMES) / (2 * np.pi) - _TIMES / 2
    for _ in range(50):
        path = trend + np.append(0, rng.normal(0, math.sqrt(_TIMES[1]), _TIMES.size - 1).cumsum())
        if rounds := _rounds(path):
            finished += 1
            assert any(alpha <= path.argmax() <= beta for alpha, beta in rounds)
            assert all((_dominating(path, beta) >= path[beta:] - 1e-12).all() for _, beta in rounds)
    assert finished > 30


def test_every_figure_has_labelled_axes(exhibits, printable):
    figures = [printable(item) for item in exhibits.values() if isinstance(item, Figure)]
    assert len(figures) == 3
    assert all(figure.axes[0].get_xlabel() and figure.axes[0].get_ylabel() for figure in figures)
