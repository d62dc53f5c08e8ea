"""Exit between two bounds that move, and parameters that differ from draw to draw."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import EXIT, Benchmark, Contest, Model, Problem, Rival, function_of
from rbmcheck._problems.gauss_markov import OU, RATES, ou, triple
from rbmcheck._problems.motion import WAVES, motion
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

_BELL = "exp(-(t/1.5)^2)"


def between(model: Model, bound: str, **given: Any) -> Problem:
    return model.exit(f"-({bound})", bound, **given)


def normal_drifts(
    mean: float, deviation: float, volatility: float, bound: str | float, horizon: float = np.inf
) -> Problem:
    """The exit and the drift, which is normal.

    Given the path so far, the drift is still normal, and its law depends only on the last time and
    position. The path alone is the diffusion whose drift is the mean of that law.
    """
    weight, lower = (
        (deviation / volatility) ** 2,
        f"-({bound})" if isinstance(bound, str) else -bound,
    )

    def expected(t: Array, x: Array) -> Array:
        return (mean + weight * x) / (1 + weight * t)

    def surprise(rows: Array) -> Array:
        t = np.minimum(rows[:, 0], horizon)
        return np.asarray((rows[:, 3] - expected(t, rows[:, 2])) * np.sqrt(1 + weight * t))

    def call(kind: Any, size: int, rng: Any, **options: Any) -> Array:
        rng = np.random.default_rng(rng)
        drifts = rng.normal(mean, deviation, size)
        found = kind(drifts, volatility).first_exit(size=size, rng=rng, **options)
        return np.column_stack([*attrgetter(*EXIT)(found), drifts])

    model = Model(lambda: rbmcore.BrownianMotion, {"drift": expected, "volatility": volatility})
    alone = model.exit(lower, bound, horizon=horizon)

    def law() -> Joint:
        views = [(partial(_without_last, view), law) for view, law in alone.law().projections]
        drift = surprise, laws.Normal(0.0, deviation)
        return Joint([*alone.law().marginals, None], [*views, drift])

    return replace(alone.judged_by(law), call=call, observe=None)


def _without_last(view: Callable[[Array], Array], rows: Array) -> Array:
    return view(rows[:, :-1])


def each_its_own(
    ranges: Sequence[tuple[float, float]],
    draw: Callable[..., Any],
    *conditionals: Callable[..., laws.Law],
) -> Problem:
    """Parameters that are uniform on `ranges`, and then what `draw(*parameters)` gives.

    Each of `conditionals` takes the parameters and the earlier results, and gives the next law.
    """

    def call(_: None, size: int, rng: Any, **options: Any) -> Array:
        rng = np.random.default_rng(rng)
        parameters = [rng.uniform(*limits, size) for limits in ranges]
        return np.column_stack([*parameters, draw(*parameters, size=size, rng=rng, **options)])

    def law() -> Joint:
        first, *others = (laws.Uniform(*limits) for limits in ranges)
        given = [*(lambda *_, law=law: law for law in others), *conditionals]
        return Joint(conditionals=[first, *(lambda x, f=f: f(*x.T) for f in given)])

    return replace(Model(lambda: None).ask("", law), call=call, needs="GaussMarkov.first_exit")


class _Side(laws.Law):
    """The side of an exit, for parameters that are arrays."""

    continuous = False

    def __init__(self, drift: Array, volatility: Array, lower: Array, upper: Array) -> None:
        rate = -2 * drift / volatility**2
        self._up = np.expm1(-rate * lower) / np.expm1(rate * (upper - lower))

    def cdf(self, x: Any) -> Array:
        return np.where(x < -1, 0.0, np.where(x < 1, 1 - self._up, 1.0))


def _own_exit(mu: Array, sigma: Array, lower: Array, upper: Array, **options: Any) -> Array:
    found = rbmcore.BrownianMotion(mu, sigma).first_exit(lower, upper, **options)
    return np.column_stack([found.side, found.time])


def _own_peak(mu: Array, sigma: Array, **options: Any) -> Array:
    found = rbmcore.BrownianMotion(mu, sigma).maximum(1.7, **options)
    return np.column_stack([found.end, found.value, found.time])


def _own_passage(mu: Array, sigma: Array, level: Array, **options: Any) -> Any:
    return rbmcore.BrownianMotion(mu, sigma).first_passage(level, horizon=4.0, **options)


def _own_queue(method: str, *given: Any) -> Callable[..., Any]:
    return lambda mu, sigma, *more, **options: getattr(
        rbmcore.ReflectedBrownianMotion(mu, sigma), method
    )(*more, *given, **options)


def _one_bound_at_a_time(size: int, rng: Generator) -> Array:
    """Each bound is tested on a path of its own."""
    below, above = (
        motion(1.0, 1.34).passage(level).draw(size, rng) for level in ("t/2 - 1", "1 - t/2")
    )
    time, side = np.minimum(below, above), np.sign(below - above)
    return np.column_stack([time, side, side * (1 - time / 2)])


def _survivors_drawn_freely(size: int, rng: Generator) -> Array:
    """A survivor's position is that of any path which is inside at the horizon."""
    rows: Array = _CUT_SHORT.draw(size, rng)
    left = np.flatnonzero(rows[:, 1] == 0)
    lower, upper = (function_of(_CUT_SHORT.arguments[end], "t")(1.1) for end in ("lower", "upper"))
    while left.size:
        rows[left, 2] = _CUT_SHORT.model.at(1.1).draw(left.size, rng)
        left = left[(rows[left, 2] <= lower) | (rows[left, 2] >= upper)]
    return rows


def _drifts_in_another_order(size: int, rng: Generator) -> Array:
    rows: Array = _VARIED.draw(size, rng)
    rows[:, 3] = np.roll(rows[:, 3], 1)
    return rows


def _first_volatility_for_all(mu: Array, sigma: Array, level: Array, **options: Any) -> Any:
    return _own_passage(mu, np.full_like(sigma, sigma[0]), level, **options)


def _own_passages(draw: Callable[..., Any]) -> Problem:
    return each_its_own(
        [_DRIFTS, _VOLATILITIES, (0.2, 2.0)],
        draw,
        lambda mu, sigma, level: laws.PassageTime(level, mu, sigma, horizon=4.0),
    )


def _upper(rows: Array) -> Array:
    return np.asarray(rows[:, 1] > 0)


_DRIFTS, _VOLATILITIES = (-1.2, 0.9), (0.7, 1.8)
_LINES, _COLLAPSING = between(motion(1.0, 1.34), "1 - t/2"), between(motion(1.0), _BELL)
_LEAKY = between(ou(-10.0, 1.2), "0.8*exp(-0.8*t)")
_CUT_SHORT = motion(*WAVES).exit("0.3*sin(4*t) - 1.1", "1.4 - 0.3*t", horizon=1.1)
_VARIED = normal_drifts(0.7, 1.6, 1.3, _BELL, horizon=0.9)
_OWN_PASSAGE = _own_passages(_own_passage)
# The triple of dX = -X / (2 - t) dt + dW, which is a bridge to 0 at time 2.
_BRIDGE = replace(triple("0", "t", "1 - t/2"), equation={"drift": "-x / (2 - t)"})

CHECKS = [
    _LINES.check("exit/lines-that-meet", 200),
    _COLLAPSING.check("exit/bounds-that-meet-in-the-limit", 200, "standard"),
    between(motion(-0.4, 0.7), "1 - 6*t").check("exit/bounds-that-rush", 300, "standard"),
    between(motion(-0.4, 1.3), "sqrt(max(1 - t, 0))").check("exit/abrupt-end", 300, "standard"),
    _CUT_SHORT.check("exit/varying-with-a-horizon", 200),
    motion(-0.7, 1.3).exit(-0.8, 1.1, horizon=0.5).check("exit/constant-with-a-horizon", 150),
    motion(rbmcore.Schedule([0.0, 0.3], [1.0, -0.5]))
    .exit(-1.0, 1.0)
    .check("exit/drift-that-turns", 200, "standard"),
    motion("2*cos(2*pi*t)", 0.7, 1.0).exit(-1.5, 2.0).check("exit/many-periods", 600, "standard"),
    _LEAKY.check("exit/leaky-with-collapsing-bounds", 400),
    OU.exit(-0.3, 1.2, x0=0.6, horizon=0.7).check("exit/ou-with-a-horizon", 200, "standard"),
    RATES.exit("0.2*t - 0.5", 1.5, x0=0.3, horizon=1.5).check("exit/varying-ou", 300, "standard"),
    _BRIDGE.exit(-0.6, 0.9, x0=0.2, horizon=1.5).check("exit/triple", 200, "standard"),
    _VARIED.check("per-draw/drift-with-moving-bounds", 300),
    normal_drifts(1.0, 1.0, 1.0, 1.0).check("per-draw/normal-drift", 200, "standard"),
    normal_drifts(-2.0, 6.0, 0.8, "1 - t/2").check("per-draw/wide-drifts", 300, "standard"),
    _OWN_PASSAGE.check("per-draw/passage", 200),
    each_its_own(
        [_DRIFTS, _VOLATILITIES, (-1.5, -0.2), (0.1, 2.0)],
        _own_exit,
        _Side,
        lambda mu, sigma, lower, upper, side: laws.ExitTimeGivenSide(side, lower, upper, mu, sigma),
    ).check("per-draw/exit", 400),
    each_its_own(
        [_DRIFTS, _VOLATILITIES],
        _own_peak,
        lambda mu, sigma: laws.Normal(1.7 * mu, 1.7**0.5 * sigma),
        lambda _, sigma, end: laws.BridgeMaximum(0.0, end, 1.7, volatility=sigma),
        lambda _, sigma, end, top: laws.BridgeMaximumTime(top, 0.0, end, 1.7, volatility=sigma),
    ).check("per-draw/end-maximum-time", 300, "standard"),
    each_its_own(
        [_DRIFTS, _VOLATILITIES],
        _own_queue("sample", [0.7, 1.5], 0.8),
        lambda mu, sigma: laws.ReflectedBrownian(mu, sigma, t=0.7, x0=0.8),
        lambda mu, sigma, x: laws.ReflectedBrownian(mu, sigma, t=0.8, x0=x),
    ).check("per-draw/queue-two-times", 300),
    each_its_own(
        [(-2.0, -0.1), _VOLATILITIES], _own_queue("stationary"), laws.ReflectedBrownian
    ).check("per-draw/queue-steady", 150, "standard"),
]
MUTANTS = [
    _LINES.mutant("exit/one-bound-at-a-time", _one_bound_at_a_time, 200),
    _CUT_SHORT.mutant("exit/survivors-drawn-freely", _survivors_drawn_freely, 300),
    _LEAKY.on(ou(-9.0, 1.2)).mutant("exit/leak-off-by-a-tenth", cost=400),
    _VARIED.mutant("per-draw/drifts-in-another-order", _drifts_in_another_order, 300),
    _own_passages(_first_volatility_for_all).mutant("per-draw/one-volatility-for-all", cost=200),
]
_TIME = attrgetter("time")
_DECISION_TIME = _COLLAPSING.judged_by(lambda: _COLLAPSING.law().marginals[0], _TIME)
STUDIES = [
    Contest(
        "collapsing-bounds",
        "Collapsing bounds: exact against the grid",
        _DECISION_TIME,
        quantity="E[T]",
        cost=100,
        rivals=[
            Rival(
                "grid",
                replace(_DECISION_TIME.by("grid_first_exit"), observe=_TIME),
                [2**k for k in range(2, 14)],
                1,
                arguments=lambda steps: {"step": float(_DECISION_TIME.law().mean()) / steps},
            )
        ],
        text="Brownian motion with drift 1 starts at 0, between the bounds ±exp(−(t/1.5)²), and T "
        "is the time at which it meets either: the time of a decision. The grid draws exact "
        "positions but misses crossings between them, so its times are too long, with a bias of "
        "order 1/2 in the step. Paths differ in length: steps are counted over the true mean time.",
        work=1e8,
        place=3.5,
    )
]
BENCHMARKS = [
    Benchmark("exit/collapsing-bounds", _COLLAPSING, 20_000, 100, 40),
    Benchmark("exit/drift-for-each-draw", normal_drifts(1.0, 1.0, 1.0, _BELL), 200_000, 150, 60),
    Benchmark("exit/lines-that-meet", _LINES, 20_000, truth=0.356237, statistic=_TIME),
    Benchmark("exit/leaky", _LEAKY, 5_000, truth=0.679704, statistic=_TIME),
    Benchmark(
        "per-draw/exit", normal_drifts(1.0, 1.0, 1.0, 1.0), 50_000, truth=0.7752, statistic=_upper
    ),
    Benchmark("per-draw/passage", _OWN_PASSAGE, 100_000),
]
