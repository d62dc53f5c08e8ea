"""Each kind of end, on each side, and the tables and guards behind them."""

import math

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

import rbmcheck
from rbmcheck import laws
from rbmcore import GaussMarkov, ReflectedBrownianMotion
from rbmcore._engine import _pool, _route
from rbmcore._engine._boundaries import GivenBoundary
from rbmcore._engine._corridor import End, Layout, corridor_between
from rbmcore._engine._dynamics import Linear
from rbmcore._engine._model import UNWANTED, search_windows
from rbmcore._engine._pieces import smooth_edges, tabulate
from rbmcore._engine._suprema import Suprema
from rbmcore._engine._walks import walk_corridor
from rbmcore._engine._windows import Way
from rbmcore._functions._coefficient import Coefficient
from rbmcore._process import model_of
from rbmcore._runtime._run import run

OU = Linear(-1.7, 0.6, 0.9)


def boundary(formula):
    return GivenBoundary(Coefficient(formula, "boundary"))


def walk(dynamics, ends, x0, stop, size=100_000):
    """The passage times, NaN where there is none, and the last positions."""
    paths = _route.Paths(np.array([x0]), *np.zeros((3, 1)))
    out = _route.Stops(*np.empty((3, size)))
    corridor = corridor_between(Layout(dynamics, ends, 1000), 0.0, stop)
    assert not run(walk_corridor, paths, out, 1 << 30, corridor, size=size, rng=0, workers=None)
    return out.times, out.ends


def test_pieces_match_the_closed_form():
    boundaries = [boundary("sin(3*t)"), boundary("2 + abs(t - 1.3)")]
    edges = smooth_edges(OU, boundaries, 0.0, 4.0, 1000)
    pieces, x = tabulate(OU, boundaries, edges[:-1], edges[1:], 1000), np.linspace(-1, 1, 41)
    for first, clock, pace, curves in zip(
        pieces.first, pieces.clock, pieces.pace, pieces.curves, strict=True
    ):
        elapsed = np.log1p((x + 1) / 2 * clock * 3.4 / 0.81) / 3.4
        np.testing.assert_allclose(chebval(x, pace), elapsed, rtol=0, atol=5e-12)
        for given, series in zip(boundaries, curves, strict=True):
            seen = (given(first + elapsed) - 0.6 / 1.7) * np.exp(1.7 * elapsed)
            np.testing.assert_allclose(chebval(x, series), seen - seen[0], rtol=0, atol=5e-12)
    assert pieces.last[-1] == 4.0


def test_two_absorbing_ends():
    ends = End(boundary("0.3*sin(2*t) - 0.7")), End(boundary("0.3*sin(2*t) + 1.2"))
    # The mean moves with the ends.
    dynamics = model_of(GaussMarkov("0.3*sin(2*t) + 0.4*t", "1.69*t", 1)).dynamics
    times, _ = walk(dynamics, ends, 0.0, 40.0)
    rbmcheck.assert_follows(times, laws.ExitTime(-0.7, 1.2, 0.4, 1.3))


def test_two_reflecting_ends():
    _, ends = walk(
        Linear(0.0, -0.8, 1.3), (End(boundary(0), True), End(boundary(2), True)), 0.5, 15.0
    )
    rate = 1.6 / 1.69
    rbmcheck.assert_follows(-np.expm1(-rate * ends) / -math.expm1(-2 * rate), laws.Uniform())


def test_a_ceiling_is_a_floor_upside_down():
    ends = End(boundary("-1.5 - 0.2*cos(t)")), End(boundary("-0.3*sin(3*t)"), reflects=True)
    times, _ = walk(Linear(-0.2, -0.6, 0.9), ends, -0.4, 3.0)
    process = GaussMarkov.ornstein_uhlenbeck(-0.2, 0.6, 0.9).reflected_at("0.3*sin(3*t)")
    upright = process.first_passage("1.5 + 0.2*cos(t)", 0.4, 3.0, size=times.size, rng=1)
    assert rbmcheck.compare(np.nan_to_num(times, nan=np.inf), upright).passed


@pytest.mark.parametrize(
    "process",
    [
        ReflectedBrownianMotion("1 + cos(2*pi*t)", period=1),
        GaussMarkov.wiener(1).reflected_at("sin(t)"),
    ],
    ids=repr,
)
def test_a_distant_passage_takes_few_variates(process, monkeypatch):
    monkeypatch.setattr(_route, "OPEN_BUDGET", 2000)
    assert process.first_passage(1e9, size=100, rng=0) == pytest.approx(1e9, rel=1e-3)


def test_a_search_that_outgrows_its_pool_is_refused():
    # A chain of nodes far deeper than any that is built, in which every part is near the maximum.
    table = model_of(ReflectedBrownianMotion("t - 9")).windows(np.ones(1), Way(backwards=True))
    nodes = np.repeat(table.tree.nodes[:1], 4 * _pool.SLOTS)
    nodes["right"][1:] = nodes["left"][1:] = np.arange(nodes.size - 1)
    nodes["variance"], nodes["slack"] = 1e-6, 1e6
    table.roots["node"] = nodes.size - 1
    table = table._replace(tree=table.tree._replace(nodes=nodes))
    with pytest.raises(ValueError, match="stretches open at once"):
        search_windows(table, Suprema(np.zeros(1), np.empty((1, 1)), UNWANTED, UNWANTED), 0, 1)
