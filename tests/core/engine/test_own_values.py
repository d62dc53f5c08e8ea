"""A drift, volatility, level or bound for each draw."""

import math
import pickle

import numpy as np
import pytest

import rbmcheck
from rbmcore import BrownianMotion, ReflectedBrownianMotion, schemes

HALF, INF = 20_000, math.inf
DRIFTS, VOLATILITIES, LEVELS = (-0.9, -0.2), (0.7, 1.6), (1.4, 0.3)


def buffer(drift, volatility):
    return ReflectedBrownianMotion(drift, volatility, ceiling=1.5)


def ages(state):
    return state.value + np.minimum(state.age, 9)


def exits(found):
    return found.value + np.minimum(found.time, 9)


FREE, QUEUE = BrownianMotion, ReflectedBrownianMotion
CALLS = {
    "sample": lambda d, v, a, **k: FREE(d, v).sample([1, 2], a, **k)[:, 1],
    "maximum": lambda d, v, a, **k: sum(vars(FREE(d, v).maximum(2, x0=a, **k)).values()),
    "minimum": lambda d, v, a, **k: FREE(-d, v).minimum(INF, **k).value,
    "passage": lambda d, v, a, **k: FREE(d, v).first_passage(a - 1, **k),
    "exit": lambda d, v, a, **k: exits(FREE(d, v).first_exit(-a, 1, **k)),
    "exit by a horizon": lambda d, v, a, **k: exits(FREE(d, v).first_exit(-1, a, horizon=0.7, **k)),
    "queue": lambda d, v, a, **k: QUEUE(d, v).sample(2, a, **k),
    "age": lambda d, v, a, **k: ages(QUEUE(d, v).state(2, a, **k)),
    "steady": lambda d, v, a, **k: QUEUE(d, v).stationary(**k),
    "buffer": lambda d, v, a, **k: ages(buffer(d, v).state(2, a, **k)),
    "steady buffer": lambda d, v, a, **k: buffer(-d, v).stationary(**k),
    "pushes": lambda d, v, a, **k: sum(vars(buffer(d, v).regulated(1, a, **k)).values()),
    "buffer passage": lambda d, v, a, **k: buffer(d, v).first_passage(a, 0.8, **k),
    "euler": lambda d, v, a, **k: schemes.euler(buffer(d, v), 1, 8, a, **k),
    "lepingle": lambda d, v, a, **k: schemes.lepingle(buffer(d, v), 1, 8, a, **k),
    "grid": lambda d, v, a, **k: schemes.grid_first_passage(buffer(d, v), a, step=0.1, x0=0.8, **k),
    "bounds that meet": lambda d, v, a, **k: exits(FREE(d, 1.3).first_exit("t/2 - 1", a, **k)),
    "waving bounds": lambda d, v, a, **k: exits(FREE(d, 0.6).first_exit(-a, "2 + cos(5*t)", **k)),
    "a level that is missed": lambda d, v, a, **k: FREE(d, 1.3).first_passage("1 + sin(t)/2", **k),
    "periodic queue": lambda d, v, a, **k: QUEUE("cos(t) - 0.3", period=math.tau).first_passage(
        a + 1, 2.0, **k
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_each_draw_follows_its_own_process(name):
    arrays = (np.tile(pair, HALF) for pair in (DRIFTS, VOLATILITIES, LEVELS))
    mixed = CALLS[name](*arrays, size=2 * HALF, rng=0)
    for index, values in enumerate(zip(DRIFTS, VOLATILITIES, LEVELS, strict=True)):
        alone = CALLS[name](*values, size=HALF, rng=1)
        result = rbmcheck.compare(mixed[index::2].round(12), alone.round(12))
        assert result.passed, result.message


def test_a_random_drift():
    drifts = np.random.default_rng(0).normal(1, 1, 400_000)
    side = BrownianMotion(drifts).first_exit(-1, 1, horizon=99, size=drifts.size, rng=1).side
    assert (side > 0).mean() == pytest.approx(0.77520, abs=5 * 0.42 / math.sqrt(drifts.size))


def test_the_process_keeps_its_own_copy():
    drifts = np.array([1e6, -1e6])
    process = BrownianMotion(drifts)
    drifts[:] = 0
    for each in (process, pickle.loads(pickle.dumps(process))):
        assert each.sample(1, size=2) == pytest.approx([1e6, -1e6], rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FREE([1, 2]).sample(1, size=3), r"drift must be .* size=3 draws, .* \(2,\)"),
        (lambda: FREE(0, [1, 2]).first_exit(-1, 1), "volatility must be one value or one for"),
        (lambda: FREE().first_passage([1, 2], size=3), "level must be one value or one for"),
        (lambda: FREE([1, 2], [1, 2, 3]), "of one length, not 2 and 3"),
        (lambda: FREE([1, math.nan]), "drift must be finite"),
        (lambda: FREE([[1, 2]]), "drift must be one value or one for each draw"),
        (lambda: FREE(0, [1, 0]), "volatility must be positive"),
        (lambda: FREE([1, 2], "1 + t"), "volatility must be constant if each draw has its own"),
        (lambda: FREE(0, [1, 2]).first_passage("1 + t", size=2), "level must not move"),
        (lambda: QUEUE([-1, 0.5], [1, 2]).stationary(size=2), "but the drift is 0.5"),
        (lambda: QUEUE([-1, -2]).warmup(1), "needs one drift for all draws"),
        (lambda: FREE([1, 2]).maximum(1, "algorithm1", size=2), "needs one drift for all draws"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
