"""Draw functions of time, whose features lie in a window of length about 1."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rbmcheck.suite._generated._choices import chance, pick, ranging, signed, sized
from rbmcheck.suite._generated._functions import Form, Function
from rbmcheck.suite._generated._terms import (
    Bump,
    Cycle,
    Exponential,
    Kink,
    Power,
    Pulse,
    Ramp,
    Step,
    Term,
)

_FLAT = "step", "pulse"
_SMOOTH = "power", "exp", "cycle"
_SHAPES = (*_FLAT, *_FLAT, "pulses", "pulses", "power", "ramp", "kink", "bump", *_SMOOTH, *_SMOOTH)


def drift(rng: Generator, window: float, period: float | None = None) -> Function:
    """A rate. A narrow pulse is often tall, so that its area matters."""
    terms = [
        replace(term, height=float(f"{term.height / term.width:.2g}"))
        if isinstance(term, Pulse | Bump) and term.width < 0.1 and chance(rng, 0.7)
        else term
        for term in _terms(rng, window, period, pick(rng, 0, 1, 1, 2, 3))
    ]
    size = ranging(rng, (0.1, 2), (1e-3, 20))
    return _in_some_form(rng, pick(rng, 0.0, pick(rng, -size, size), -sized(rng, 0.3, 2)), terms)


def tide(rng: Generator, window: float, period: float | None = None) -> Function:
    """A drift that takes the path out by about 1 and brings it back, with little or no trend."""
    cycle = period or sized(rng, window / 4, window)
    speed, trend = signed(rng, 1 / cycle, 4 / cycle), pick(rng, 0.0, signed(rng, 1e-3, 0.3))
    # With no lag it starts from rest at one end of its swing, as a sine does.
    at = cycle * pick(rng, 0.0, 0.0, float(np.round(rng.uniform(0.05, 0.45), 2)))
    if chance(rng, 0.5):
        return _in_some_form(rng, trend, [Cycle(speed, at + cycle / 4, period=cycle)])
    return _in_some_form(rng, trend - speed, [Pulse(2 * speed, at, cycle / 2, cycle)])


def gap(rng: Generator) -> float:
    """The distance from a start to a level, bound or barrier."""
    return ranging(rng, (0.2, 2.5), (2e-3, 10))


def positive(rng: Generator, window: float, period: float | None = None) -> Function:
    """A volatility, or another function that stays positive for ever."""
    base = pick(rng, 1.0, sized(rng, 0.4, 2))
    terms = []
    for term in _terms(rng, window, period, pick(rng, 0, 0, 1, 1, 2)):
        dips = isinstance(term, Cycle) or (term.height < 0 and not grows(term))
        height = -float(f"{base * rng.uniform(0.1, 0.44):.2g}") if dips else abs(term.height)
        terms.append(replace(term, height=height))
    lasting = terms and isinstance(terms[0], Power | Exponential) and terms[0].height > 0
    if lasting and len(terms) == 1 and chance(rng, 0.4):
        base = 0.0  # It then starts from 0, or dies away.
    return _in_some_form(rng, base, terms)


def boundary(rng: Generator, window: float, start: float, period: float | None = None) -> Function:
    """A level or a floor that begins at about `start`. A jump may be vast."""
    cycle = None
    if period and chance(rng, 0.8):
        cycle = period * pick(rng, 1, 1, 2, 3, 7)  # A longer one is easily taken for the process's.
    terms = [
        replace(term, height=term.height * round(sized(rng, 2, 1e6)))
        if term.flat and chance(rng, 0.3)
        else term
        for term in _terms(rng, window, cycle, pick(rng, 0, 0, 1, 1, 1, 2))
    ]
    if period and cycle and cycle > period and chance(rng, 0.5):
        # A blink of the level can end every path, however short it is.
        at = float(f"{period * rng.uniform(1, cycle / period):.2g}") % cycle
        terms = [Pulse(signed(rng, 2, 100), at, cycle * sized(rng, 2e-5, 1e-3), cycle)]
    return _in_some_form(rng, float(f"{start - Function(0.0, tuple(terms))(0.0):.8g}"), terms)


def rising(rng: Generator, window: float, jumps: bool = False) -> Function:
    """A clock: it rises from 0 or above, and never pauses."""
    terms: list[Term] = [Power(pick(rng, 1.0, sized(rng, 0.3, 3)))]
    for term in _terms(rng, window, None, pick(rng, 0, 1, 2)):
        if isinstance(term, Power | Exponential) and not grows(term):
            continue
        if isinstance(term, Power | Exponential | Ramp) or (jumps and isinstance(term, Step)):
            terms.append(replace(term, height=abs(term.height)))
    return _in_some_form(rng, 0.0, terms)


def lasting(rng: Generator) -> Term:
    """A term that matters more at a far time than within the window."""
    period = sized(rng, 0.3, 3)
    spikes = Pulse(signed(rng, 1, 1e3), 0.0, period * sized(rng, 2e-4, 3e-3), period)
    return pick(rng, spikes, Exponential(signed(rng, 0.2, 2), width=sized(rng, 3, 30)))


def grows(term: Term) -> bool:
    """Whether it has no bound."""
    if isinstance(term, Power):
        return term.power > 0
    return isinstance(term, Kink) or (isinstance(term, Exponential) and term.width > 0)


def moment(rng: Generator, window: float) -> float:
    """A time within the window. Round ones are where a sampler's own windows end."""
    round_times = [t for t in (0.25, 0.5, 1.0, 2.0, 4.0) if t <= window] or [window]
    anywhere = float(f"{window * rng.uniform(0.05, 0.95):.2g}")
    return pick(rng, pick(rng, *round_times), anywhere, anywhere)


def _height(rng: Generator) -> float:
    return pick(rng, -1, 1) * ranging(rng, (0.2, 2), (0.01, 10))


def _terms(rng: Generator, window: float, period: float | None, count: int) -> list[Term]:
    flat = chance(rng, 0.2)  # Or else schedules would be rare.
    if period:
        shapes = ("pulses",) if flat else ("pulses", "cycle")
        return [
            _repeating(rng, pick(rng, *shapes), period / pick(rng, 1, 1, 2)) for _ in range(count)
        ]
    return [_term(rng, pick(rng, *(_FLAT if flat else _SHAPES)), window) for _ in range(count)]


def _term(rng: Generator, shape: str, window: float) -> Term:
    height, at = _height(rng), moment(rng, window)
    width = pick(rng, sized(rng, 0.1, 1), sized(rng, 1e-3, 0.1))
    span = pick(rng, 1.0, sized(rng, 0.5, 10))
    match shape:
        case "step":
            return Step(height, at, strict=chance(rng, 0.5))
        case "pulse":
            return Pulse(height, pick(rng, at, at, 0.0), width)
        case "ramp":
            return Ramp(height, at, width)
        case "kink":
            return Kink(height, at, span)
        case "bump":
            return Bump(height, at, width)
        case "exp":
            return Exponential(height, width=pick(rng, 2, -1) * span)
        case "power":
            power = pick(rng, 1.0, 1.0, 0.5, 0.5, 2.0, -0.5, -1.0, -2.0)
            return Power(height, -span * (power < 0 or chance(rng, 0.6)), span, power=power)
    return _repeating(rng, shape, sized(rng, window / 6, 2 * window))


def _repeating(rng: Generator, shape: str, period: float) -> Term:
    height = _height(rng)
    at = period * pick(rng, 0.0, float(np.round(rng.uniform(0.05, 0.6), 2)))
    if shape == "cycle":
        return Cycle(height, at, period=period)
    return Pulse(
        height, at, period * pick(rng, sized(rng, 0.05, 0.3), sized(rng, 2e-4, 0.05)), period
    )


def _in_some_form(rng: Generator, base: float, terms: list[Term]) -> Function:
    forms: list[Form] = ["expression", "expression", "callable"]
    if terms and all(term.flat for term in terms):
        forms += ["schedule", "schedule"]
    return Function(base, tuple(terms), pick(rng, *forms) if terms else "expression")


def far_time(rng: Generator) -> float:
    """A time long after the window, or none."""
    return pick(
        rng,
        math.inf,
        math.inf,
        sized(rng, 6, 1e3),
        sized(rng, 100, 1e4),
        sized(rng, 1e4, 1e12),
    )
