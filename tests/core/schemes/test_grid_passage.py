"""The grid baseline is exactly the biased algorithm that it claims to be."""

import math

import numpy as np
import pytest

from rbmcore import BrownianMotion, GaussMarkov, ReflectedBrownianMotion, Schedule
from rbmcore.schemes import _grid_passage, grid_first_passage

OU = GaussMarkov.ornstein_uhlenbeck(-1.7, 0.6, 0.9)
RUSH = ReflectedBrownianMotion(Schedule([0, 0.35], [1, -1]), Schedule([0, 0.6], [1, 2]), period=1)


@pytest.mark.parametrize(
    ("process", "level", "options"),
    [
        (OU, 1.0, {}),
        (OU, -0.2, {}),
        (OU.reflected(0, -0.2), "1 + t/9", {"method": "reflection"}),
        (OU.reflected(0, -0.2), 1.0, {"method": "skorokhod"}),
        (OU.reflected(0.1, -0.2), 1.0, {}),
        (GaussMarkov("sin(t)", "-(t + t^2)", "-(1 + cos(t)/2)"), 1.5, {}),
        (BrownianMotion("cos(2*pi*t)", 1.3, period=1), 1.0, {}),
        (BrownianMotion(RUSH.drift, RUSH.volatility, period=1), -1.0, {}),
        (ReflectedBrownianMotion(-0.6, 1.4), 1.5, {}),
    ],
    ids=repr,
)
def test_it_is_the_first_grid_point_of_an_exact_path_past_the_level(process, level, options):
    size, t = 20_000, 0.25 * np.arange(1, 9)
    heights = 1 + t / 9 if isinstance(level, str) else level
    past = np.sign(heights) * (process.sample(t, size=size, rng=1) - heights) >= 0
    times = grid_first_passage(process, level, step=0.25, horizon=2, size=size, rng=2, **options)
    assert np.isin(times, [*t, np.inf]).all()
    difference = (times[:, None] <= t).mean(axis=0) - np.logical_or.accumulate(past, 1).mean(axis=0)
    assert np.abs(difference).max() < 5 * math.sqrt(0.5 / size)


@pytest.mark.parametrize("level", [1.0, lambda t: 1.0])
def test_late_times_are_counted_across_stages(level):
    times = grid_first_passage(BrownianMotion(1.0, 1e-9), level, step=3e-4, size=2)
    np.testing.assert_allclose(times, 3334 * 3e-4)


def test_a_step_that_does_not_divide_the_period():
    queue = ReflectedBrownianMotion(Schedule([0, 0.5], [2, -1]), 1e-9, period=1)
    assert grid_first_passage(queue, 2.25, step=0.3, rng=0) == pytest.approx(3.6)


def test_the_horizon_holds_its_last_step():
    times = grid_first_passage(OU, 0.3, step=0.1, horizon=0.3, size=500, rng=0)
    assert set(times) == {0.1, 0.2, 0.3, math.inf}
    assert grid_first_passage(OU, 1e-9, step=1, horizon=0.5)[0] == math.inf


def test_a_drift_away_gives_never():
    assert np.isinf(grid_first_passage(BrownianMotion(-1.0), 1, step=0.1, size=99, rng=0)).any()


def test_an_undecided_level_asks_for_a_horizon(monkeypatch):
    monkeypatch.setattr(_grid_passage, "MAX_STEPS", 1000)
    with pytest.raises(ValueError, match="give a finite horizon"):
        grid_first_passage(ReflectedBrownianMotion(0), "9 + t", step=0.1, rng=0)


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (OU, {"step": 0}, "step must be positive"),
        (OU, {"method": "reflection"}, "method must be 'auto'"),
        (RUSH, {"x0": -1}, "x0 must not be below"),
        ([], {}, "process must be"),
    ],
)
def test_bad_input_is_named(process, options, message):
    with pytest.raises(ValueError, match=message):
        grid_first_passage(process, 1.0, **{"step": 0.1} | options)


def test_a_schedule_repeats_with_the_period():
    level, process = Schedule([0, 0.5], [3.1, 9]), BrownianMotion(1.0, 1e-9, period=1)
    assert grid_first_passage(process, level, step=0.25, rng=0)[0] == 3.25
