"""Families for `GaussMarkov`: named or from a triple; free, `reflected` or `reflected_at`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck.suite._generated import _grammar as grammar
from rbmcheck.suite._generated._brownian import earlier_times, first_valid, hush, setting
from rbmcheck.suite._generated._case import Family
from rbmcheck.suite._generated._choices import chance, pick, signed, sized
from rbmcheck.suite._generated._exits import Exit, bounds
from rbmcheck.suite._generated._extremes import Extreme
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._motions import Linear, Motion, Tilt, Triple, Varying
from rbmcheck.suite._generated._passages import Passage
from rbmcheck.suite._generated._paths import Sample
from rbmcheck.suite._generated._question import Question
from rbmcheck.suite._generated._terms import Power, Step

_VARYING = 0.3  # The share of the proposals, of which many are not valid.


def _named(rng: Generator) -> Motion:
    alpha = pick(rng, None, -sized(rng, 0.1, 3), -sized(rng, 0.1, 30), signed(rng, 1e-12, 1))
    beta = pick(rng, 0.0, signed(rng, 0.1, 2), signed(rng, 1e-3, 20))
    return Linear(alpha, beta, pick(rng, 1.0, sized(rng, 0.4, 2)) * hush(rng, 0.08))


def _varying(rng: Generator, window: float) -> Motion:
    alpha, beta = (grammar.drift(rng, max(window, 0.5)) for _ in "ab")
    return Varying(alpha, beta, grammar.positive(rng, max(window, 0.5)).stretched(1.0, hush(rng)))


def _triple(rng: Generator, window: float) -> Motion:
    mean = grammar.boundary(rng, max(window, 0.5), pick(rng, 0.0, signed(rng, 0.1, 2)))
    clock = grammar.rising(rng, max(window, 0.5), jumps=chance(rng, 0.5))
    clock = clock.stretched(1.0, hush(rng, 0.05) ** 2)
    match pick(rng, "any", "any", "any", "dropping", "bridge"):
        case "dropping":
            drop = Step(-sized(rng, 0.2, 0.8), grammar.moment(rng, window))
            return Triple(mean, clock, Function(1.0, (drop,), pick(rng, "schedule", "expression")))
        case "bridge":
            end = window * pick(rng, 1, 1, 2)
            return Triple(mean, clock, Function(1.0, (Power(-1.0, width=end),)))
    scale = grammar.positive(rng, max(window, 0.5))
    return Triple(mean, clock, scale, factored=bool(scale.terms))


def _is_pinned(motion: Motion, window: float) -> bool:
    return isinstance(motion, Triple) and not motion.h2(window)


def _common(rng: Generator, reflection: str, far: float) -> dict[str, Any]:
    shared = setting(rng, far)
    window = shared["window"]
    motion = _named(rng) if chance(rng, 0.5) else _triple(rng, window)
    if reflection != "reflected" and chance(rng, _VARYING):
        motion = _varying(rng, window)
    if _is_pinned(motion, window):
        shared["units"] = replace(shared["units"], time=1.0)  # Rounding would move the end.
    x0 = round(float(motion.course(np.zeros(1)).mean[0]), 3) + pick(rng, 0.0, signed(rng, 0.1, 2))
    if reflection == "reflected":
        a, b = (pick(rng, 0.0, pick(rng, -1, 1) * grammar.gap(rng)) for _ in "ab")
        motion = replace(motion, floor=Tilt(a, b))
    elif reflection == "reflected_at":
        start = x0 - pick(rng, 0.0, grammar.gap(rng))
        motion = replace(motion, floor=grammar.boundary(rng, max(window, 0.5), start))
    return shared | {"motion": motion, "x0": x0}


def _sample(reflection: str, rng: Generator) -> Question:
    shared = _common(rng, reflection, 0.4)
    if reflection == "reflected_at" and shared["far"]:
        shared["far"] = min(shared["far"], 20.0)  # Its cost grows with the time.
    if reflection == "reflected":
        mirror = "skorokhod" if shared["motion"].floor.a else "reflection"
        shared["method"] = pick(rng, "auto", "auto", "skorokhod", mirror)
    return Sample(earlier=earlier_times(rng, shared["window"]), **shared)


def _passage(reflection: str, rng: Generator) -> Question:
    shared = _common(rng, reflection, 0.5)
    if shared["far"] and chance(rng, 0.3):
        shared["far"] = 8 * shared["window"]
    motion = shared["motion"]
    if _is_pinned(motion, shared["window"]) and chance(rng, 0.5):
        # Every path meets the level at which it ends, and from afar at the very last moment.
        end = Function(motion.m.base)
        shared |= {"motion": replace(motion, m=end), "x0": end.base + signed(rng, 0.1, 1000)}
        return Passage(level=end, **shared)
    start = shared["x0"] + pick(rng, -1, 1, 1) * grammar.gap(rng)
    return Passage(level=grammar.boundary(rng, max(shared["window"], 0.5), start), **shared)


def _exit(reflection: str, rng: Generator) -> Question:
    shared = _common(rng, reflection, 0.4)
    return Exit(**bounds(rng, shared["window"], shared["x0"]), **shared)


def _extreme(sign: int, reflection: str, rng: Generator) -> Question:
    return Extreme(sign=sign, **_common(rng, reflection, 0.0))


FAMILIES = tuple(
    Family(
        f"gauss-markov/{reflection} {draw}",
        weight,
        partial(first_valid, partial(propose, reflection)),
    )
    for reflection, draw, weight, propose in (
        ("free", "sample", 4, _sample),
        ("reflected", "sample", 3, _sample),
        ("reflected_at", "sample", 5, _sample),
        ("free", "first_passage", 6, _passage),
        ("free", "first_exit", 4, _exit),
        ("free", "maximum", 1, partial(_extreme, 1)),
        ("free", "minimum", 1, partial(_extreme, -1)),
        ("reflected_at", "first_exit", 1, _exit),
        ("reflected", "first_passage", 3, _passage),
        ("reflected_at", "first_passage", 4, _passage),
    )
)
