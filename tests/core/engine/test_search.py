import math

import numpy as np
import pytest

import rbmcheck
import rbmcore
from rbmcore._engine import _model
from rbmcore._engine._windows import Way, endless_window
from rbmcore._process import model_of


def test_a_slack_bounds_its_curve_closely():
    queue = rbmcore.ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1)
    nodes = endless_window(model_of(queue).dynamics, Way(backwards=True)).tree.nodes
    starts = np.cumsum(nodes["variance"]) - nodes["variance"]  # of the leaves, which come first
    for index, node in enumerate(nodes):
        if node["left"] >= 0:
            starts[index] = starts[node["left"]]
        s = starts[index] + np.linspace(0, node["variance"], 20_001)
        curve = np.sin(2 * math.pi * s) / (2 * math.pi)
        above = (curve - np.linspace(curve[0], curve[-1], s.size)).max()
        assert above - 1e-12 <= node["slack"] <= above + 0.02


@pytest.mark.parametrize("sign", [1, -1])
def test_one_long_cell_peaks_as_many_short_ones_do(sign):
    def peaks(load, rng):
        motion = rbmcore.BrownianMotion(f"{sign} * (0.2 - 0.5*t)")
        model_of(motion).load = load
        peak = motion.maximum(1.0, size=100_000, rng=rng, workers=1)
        return np.column_stack([peak.value, peak.time, peak.value - peak.end])

    # A load of 5 leaves the whole bend to thinning, and one of 0.01 leaves it to bisection.
    assert rbmcheck.compare(peaks(5.0, 1), peaks(0.01, 2)).passed


def _rippled_floor():
    return rbmcore.GaussMarkov.ornstein_uhlenbeck(-1.0, 0.0, 1.0).reflected_at("sin(3*t)/2 - 0.5")


def _wave(volatility):
    return rbmcore.ReflectedBrownianMotion("cos(2*pi*t) - 0.01", volatility, period=1)


def _state(process, t, **options):
    state = process.state(t, **options)
    return np.column_stack([state.value, np.minimum(state.age, 2 * t)])


SIDE_BY_SIDE = {
    "many roots": lambda **k: _rippled_floor().sample([0.3, 9.0, 9.1], **k),
    "timed": lambda **k: _state(_wave(1.0), 2.5, **k),
    "crowded": lambda **k: _state(_wave(0.1), 300.25, **k),
}


@pytest.mark.parametrize("draw", SIDE_BY_SIDE.values(), ids=SIDE_BY_SIDE)
def test_paths_side_by_side_are_drawn_as_each_is_alone(draw, monkeypatch):
    starts = np.tile([0.0, 3.0], 80_000)
    together = draw(x0=starts, size=starts.size, rng=0)
    monkeypatch.setattr(_model, "SEARCH_BLOCK", 1)
    alone = draw(x0=starts, size=starts.size, rng=1, workers=1)
    for first in range(2):
        assert rbmcheck.compare(together[first::2], alone[first::2], rng=0).passed
