"""Plausible bugs in the samplers of Brownian motion."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.suite._catalogue._brownian_models import (
    BENT,
    PERIODIC,
    PERIODIC_LAWS,
    WAVY,
    Array,
    bent_transient,
    coarse,
    peak_law,
    periodic_steady_state,
    two_times_law,
    wavy_transient,
)
from rbmcheck.suite._entries import Draw, Mutant
from rbmcore import BrownianMotion, ReflectedBrownianMotion, schemes
from rbmcore._bridges._curved import BEND
from rbmcore._engine._model import UNWANTED, search_windows
from rbmcore._engine._suprema import Suprema
from rbmcore._engine._tree import Tree
from rbmcore._engine._windows import Way

QUEUE = ReflectedBrownianMotion(-0.6, 1.4)


def _with_wrong_table(spoil: Callable[[Tree], object]) -> Draw:
    """The real kernel, on coarse cells, with one column of its table spoilt."""

    def draw(size: int, rng: Generator) -> Array:
        windows = coarse(BENT)._model.windows(np.ones(1), Way(backwards=True))
        spoil(windows.tree)
        values = np.empty((size, 1))
        search_windows(windows, Suprema(np.zeros(1), values, UNWANTED, UNWANTED), rng, None)
        return values[:, 0]

    return draw


def _uniform_for_exponential(size: int, rng: Generator) -> Array:
    """Abrahamson's (5) as printed."""
    return 0.5 * (0.3 + np.sqrt(0.3**2 + 2.0 * rng.random(size)))


def _time_ignores_the_peak(size: int, rng: Generator) -> Array:
    peak = BrownianMotion(-0.7, 1.3).maximum(2.3, size=size, rng=rng)
    return np.column_stack([peak.end, peak.value, rng.permutation(peak.time)])


def _passage_on_a_grid(size: int, rng: Generator) -> Array:
    times = np.linspace(0.0, 2.0, 129)[1:]
    above = BrownianMotion(0.7).sample(times, size=size, rng=rng) >= 1.0
    return np.where(above.any(axis=1), times[above.argmax(axis=1)], np.inf)


def _cancelling_root(size: int, rng: Generator) -> Array:
    """The textbook inverse Gaussian root, whose subtraction loses everything at a tiny drift."""
    mean, square = 1e15, rng.standard_normal(size) ** 2
    return mean + 0.5 * mean * (mean * square - np.sqrt(4 * mean * square + (mean * square) ** 2))


def _shared_stream(size: int, rng: Generator) -> Array:
    """Two workers are given one seed."""
    seed = rng.integers(2**63)
    return np.concatenate([QUEUE.stationary(size=n, rng=seed) for n in (size // 2, -(-size // 2))])


def _times_drawn_apart(size: int, rng: Generator) -> Array:
    return np.column_stack([QUEUE.sample(t, 0.8, size=size, rng=rng) for t in (0.7, 4.0)])


def _folded(size: int, rng: Generator) -> Array:
    """The absolute value is reflected motion only when there is no drift."""
    return np.abs(0.8 + BrownianMotion(-0.1, 1.4).sample(1.0, size=size, rng=rng))


MUTANTS = [
    Mutant(
        "rbm/wrong sign in the thinning",
        _with_wrong_table(lambda w: np.negative(w.curves[:, BEND:], out=w.curves[:, BEND:])),
        bent_transient,
        cost=300,
    ),
    Mutant(
        "rbm/no thinning",
        _with_wrong_table(lambda w: w.curves[:, BEND:].fill(0.0)),
        bent_transient,
        cost=300,
    ),
    Mutant(
        "rbm/time not reversed",
        lambda size, rng: (
            BrownianMotion("cos(2*pi*(t + 0.25)) - 0.5", period=1.0)
            .maximum(np.inf, size=size, rng=rng)
            .value
        ),
        lambda: PERIODIC_LAWS.stationary(0.25),
        cost=70,
    ),
    Mutant(
        "rbm/horizon truncated at 10",
        lambda size, rng: PERIODIC.sample(10.0, size=size, rng=rng),
        periodic_steady_state,
        cost=70,
    ),
    Mutant(
        "rbm/variance used as a deviation",
        lambda size, rng: ReflectedBrownianMotion(WAVY.drift, f"({WAVY.volatility})^2").sample(
            7.3, 1.2, size=size, rng=rng
        ),
        wavy_transient,
        cost=70,
    ),
    Mutant(
        "rbm/start ignored",
        lambda size, rng: QUEUE.sample(4.0, size=size, rng=rng),
        lambda: laws.ReflectedBrownian(-0.6, 1.4, t=4.0, x0=0.8),
    ),
    Mutant(
        "rbm/Euler with 256 steps",
        lambda size, rng: schemes.euler(QUEUE, 1.0, 256, 0.8, size=size, rng=rng),
        lambda: laws.ReflectedBrownian(-0.6, 1.4, t=1.0, x0=0.8),
        cost=100,
    ),
    Mutant(
        "rbm/folded in place of reflected",
        _folded,
        lambda: laws.ReflectedBrownian(-0.1, 1.4, t=1.0, x0=0.8),
    ),
    Mutant("rbm/workers share a stream", _shared_stream, lambda: laws.Exponential(1.2 / 1.96)),
    Mutant(
        "rbm/each time drawn afresh",
        _times_drawn_apart,
        lambda: two_times_law(-0.6, 1.4, 0.8, 0.7, 4.0),
        cost=90,
    ),
    Mutant(
        "bridge/uniform for exponential",
        _uniform_for_exponential,
        lambda: laws.BridgeMaximum(0.0, 0.3),
    ),
    Mutant(
        "motion/time ignores the peak",
        _time_ignores_the_peak,
        lambda: peak_law(-0.7, 1.3, 2.3),
        cost=130,
    ),
    Mutant(
        "motion/missed crossings",
        _passage_on_a_grid,
        lambda: laws.PassageTime(1.0, 0.7, horizon=2.0),
        cost=100,
    ),
    Mutant("motion/cancelling root", _cancelling_root, lambda: laws.PassageTime(1.0, 1e-15)),
]
