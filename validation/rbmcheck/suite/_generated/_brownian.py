"""Families for `BrownianMotion` and `ReflectedBrownianMotion`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.suite._generated import _grammar as grammar
from rbmcheck.suite._generated._case import Family
from rbmcheck.suite._generated._choices import Units, chance, pick, ranging, signed, sized
from rbmcheck.suite._generated._exits import Exit, bounds, lines
from rbmcheck.suite._generated._extremes import Extreme
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._motions import Brownian
from rbmcheck.suite._generated._passages import Passage
from rbmcheck.suite._generated._paths import Regulated, Sample, State, Stationary
from rbmcheck.suite._generated._question import Question

_PERIODIC = 0.3
_FAINT, _QUIET = 0.3, 0.1  # The shares of the models with less noise than 1, and than 1e-4.
_TIDAL, _TIDAL_IN_A_BUFFER = 0.1, 0.6
_COSTLY = 0.2  # The share of such models that is kept.
_PAPER = 0.06


def first_valid(propose: Callable[[Generator], Question], rng: Generator) -> Question:
    while True:
        question = propose(rng)
        if question.valid() and (not question.costly or chance(rng, _COSTLY)):
            return question


def setting(rng: Generator, far: float) -> dict[str, Any]:
    """A window, units and, with the chance `far`, a far time."""
    window = sized(rng, 1e-3, 0.5) if chance(rng, 0.08) else sized(rng, 0.5, 5)
    later = grammar.far_time(rng) if chance(rng, far) else None
    return {"window": window, "far": later, "units": Units.random(rng)}


def earlier_times(rng: Generator, window: float) -> tuple[float, ...]:
    return tuple(
        sorted({grammar.moment(rng, window) for _ in range(pick(rng, 0, 1, 2))} - {window})
    )


def hush(rng: Generator, quiet: float = _QUIET) -> float:
    """A factor on the noise, of any size from 1e-12 to 1."""
    if chance(rng, quiet):
        return sized(rng, 1e-12, 1e-4)
    return sized(rng, 1e-4, 1) if chance(rng, _FAINT) else 1.0


def _common(
    rng: Generator, far: float, reflected: bool, periodic: float = _PERIODIC, quiet: float = _QUIET
) -> dict[str, Any]:
    shared = setting(rng, far)
    window = max(shared["window"], 0.5)
    period = sized(rng, window / 8, window) if chance(rng, periodic) else None
    motion = Brownian(
        (grammar.tide if chance(rng, _TIDAL) else grammar.drift)(rng, window, period),
        grammar.positive(rng, window, period).stretched(1.0, hush(rng, quiet)),
        period=period,
        floor=Function(0.0) if reflected else None,
    )
    return shared | {"motion": motion, "x0": pick(rng, 0.0, grammar.gap(rng)) * reflected}


def _by_the_paper(rng: Generator, question: Question) -> Question:
    """Its methods slow down as the drift outgrows the noise, so they get only mild models."""
    motion = question.motion
    assert isinstance(motion, Brownian)
    sizes = [motion.drift.base, *(term.height for term in motion.drift.terms)]
    mild = motion.volatility.base > 0.3 and max(map(abs, sizes)) <= 2
    if mild and not question.far and chance(rng, _PAPER):
        return replace(question, method=pick(rng, "localization", "algorithm1"))
    return question


def _sample(reflected: bool, rng: Generator) -> Question:
    shared = _common(rng, 0.5, reflected, quiet=_QUIET if reflected else 0.35)
    motion = shared["motion"]
    if shared["far"] and not (reflected or motion.period) and chance(rng, 0.25):
        drift = replace(motion.drift, terms=(*motion.drift.terms, grammar.lasting(rng)))
        shared |= {"motion": replace(motion, drift=drift), "far": sized(rng, 300, 6000)}
    question = Sample(earlier=earlier_times(rng, shared["window"]), **shared)
    return _by_the_paper(rng, question) if reflected else question


def _extreme(sign: int, rng: Generator) -> Question:
    return _by_the_paper(rng, Extreme(sign=sign, **_common(rng, 0.45, False)))


def _state(rng: Generator) -> Question:
    return _by_the_paper(rng, State(**_common(rng, 0.0, True)))


def _stationary(rng: Generator) -> Question:
    shared = _common(rng, 0.0, True, periodic=0.9, quiet=0.0)
    return _by_the_paper(rng, replace(Stationary(**shared), x0=0.0))


def _passage(reflected: bool, side: int, rng: Generator) -> Question:
    shared = _common(rng, 0.55, reflected)
    gap, window = grammar.gap(rng), max(shared["window"], 0.5)
    if reflected and side < 0:
        shared["x0"] = gap + pick(rng, 0.0, grammar.gap(rng))
    start = shared["x0"] + (side or pick(rng, -1, 1, 1)) * gap
    return Passage(level=grammar.boundary(rng, window, start, shared["motion"].period), **shared)


def _regulated(rng: Generator) -> Question:
    shared = _common(rng, 0.0, True)
    return Regulated(earlier=earlier_times(rng, shared["window"]), **shared)


def _buffered(propose: Callable[[Generator], Question], rng: Generator) -> Question:
    """The same question under a ceiling. Its width is set against the path's swing or its start."""
    question = propose(rng)
    motion, x0 = question.motion, question.x0
    assert isinstance(motion, Brownian)
    if not chance(rng, _TIDAL_IN_A_BUFFER):
        room = pick(rng, 0.0, grammar.gap(rng), grammar.gap(rng), sized(rng, 3, 1e4))
        ceiling = float(f"{x0 + room:.8g}") or 1.0
        return replace(question, motion=replace(motion, ceiling=ceiling), method="auto")
    window = max(question.window, 0.5)
    drift = grammar.tide(rng, window, motion.period)
    swing = float(np.ptp(drift.integral(np.linspace(0, window, 100))))
    ceiling = float(f"{swing * ranging(rng, (0.7, 2.5), (0.03, 30)):.3g}")
    noise = grammar.positive(rng, window, motion.period)
    noise = noise.stretched(1.0, ceiling * ranging(rng, (1e-3, 0.1), (1e-5, 1)))
    if not isinstance(question, Exit | Passage | Stationary):
        x0 = float(f"{ceiling * rng.random():.3g}")
    motion = replace(motion, drift=drift, volatility=noise, ceiling=ceiling)
    return replace(question, motion=motion, x0=x0, method="auto")


def _exit(reflected: bool, rng: Generator) -> Question:
    shared = _common(rng, 0.4, reflected)
    return Exit(**bounds(rng, shared["window"], shared["x0"], shared["motion"].period), **shared)


def _exit_between_lines(rng: Generator) -> Question:
    drift, shared = signed(rng, 0.03, 10), setting(rng, 0.0)
    shared["far"] = np.inf
    motion = Brownian(Function(drift), Function(hush(rng)))
    return Exit(motion=motion, **lines(rng, drift), **shared)


#: For each family, its weight and what proposes a question.
PROPOSERS: dict[str, tuple[float, Callable[[Generator], Question]]] = {
    "brownian/sample": (4, partial(_sample, False)),
    "brownian/maximum": (4, partial(_extreme, 1)),
    "brownian/minimum": (2, partial(_extreme, -1)),
    "brownian/first_passage": (8, partial(_passage, False, 0)),
    "brownian/moving first_exit": (5, partial(_exit, False)),
    "brownian/first_exit between lines": (1, _exit_between_lines),
    "reflected/sample": (6, partial(_sample, True)),
    "reflected/state": (2, _state),
    "reflected/stationary": (2, _stationary),
    "reflected/first_passage up": (5, partial(_passage, True, 1)),
    "reflected/first_passage down": (2, partial(_passage, True, -1)),
    "reflected/first_exit": (1.5, partial(_exit, True)),
    "reflected/regulated": (1, _regulated),
    "buffer/sample": (2, partial(_buffered, partial(_sample, True))),
    "buffer/state": (1, partial(_buffered, _state)),
    "buffer/stationary": (1.5, partial(_buffered, _stationary)),
    "buffer/regulated": (2, partial(_buffered, _regulated)),
    "buffer/first_passage up": (0.5, partial(_buffered, partial(_passage, True, 1))),
    "buffer/first_passage down": (1.5, partial(_buffered, partial(_passage, True, -1))),
    "buffer/first_exit": (0.5, partial(_buffered, partial(_exit, True))),
}
FAMILIES = tuple(
    Family(name, weight, partial(first_valid, propose))
    for name, (weight, propose) in PROPOSERS.items()
)
