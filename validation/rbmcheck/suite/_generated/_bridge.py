"""Brownian bridges, and the exit of Brownian motion from an interval. All have closed forms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.suite._generated import _grammar as grammar
from rbmcheck.suite._generated._case import Family, Trial
from rbmcheck.suite._generated._choices import (
    Units,
    chance,
    pick,
    plainer,
    show,
    show_all,
    signed,
    sized,
)
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._judges import ROUNDING, follows, surely

_DRAWS = 5000


@dataclass(frozen=True)
class Bridge:
    """A `draw` from a bridge whose duration is 1."""

    draw: str
    start: float
    end: float
    volatility: float
    drift: Function
    times: tuple[float, ...]
    units: Units

    def judge(self, trial: Trial) -> None:
        units, trial.note = self.units, self.units.note
        ends = f"{show(self.start * units.space)}, {show(self.end * units.space)}"
        drift = self.drift.stretched(units.time, units.drift).python()
        process = (
            f"BrownianBridge({ends}, {show(units.time)}, drift={drift}, "
            f"volatility={show(self.volatility * units.volatility)})"
        )
        times = show_all(t * units.time for t in self.times) if self.draw == "sample" else ""
        result = trial.draw(f"{process}.{self.draw}({times})", _DRAWS)
        judge = {"sample": self._path, "extremes": self._both}.get(self.draw, self._extreme)
        trial.consult("the closed form", partial(judge, trial, result))

    @property
    def _tolerance(self) -> float:
        size = self.volatility + abs(self.start) + abs(self.end)
        return ROUNDING * (1 + size) if self.drift.terms else 1e-12 * size

    def _path(self, trial: Trial, result: Any) -> None:
        then, last = 0.0, np.full(len(result), self.start)
        means = self.drift.integral(np.array([*self.times, 1.0])) * bool(self.drift.terms)
        plain = result / self.units.space - (means[:-1] - np.array(self.times) * means[-1])
        for t, value in zip(self.times, plain.T, strict=True):
            share = (t - then) / (1 - then)
            surprise = value - last - share * (self.end - last)
            if spread := self.volatility * np.sqrt(share * (1 - t)):
                follows(trial, f"X({t:g})", surprise, laws.Normal(0, spread), self._tolerance)
            else:
                surely(abs(surprise) <= self._tolerance, "The ends are pinned", value)
            then, last = t, value

    def _extreme(self, trial: Trial, result: Any) -> None:
        sign = 1 if self.draw == "maximum" else -1
        value, time = sign * result.value / self.units.space, result.time / self.units.time
        start, end = sign * self.start, sign * self.end
        law = laws.BridgeMaximum(start, end, volatility=self.volatility)
        follows(trial, self.draw, value, law, self._tolerance)
        surely((time >= 0) & (time <= 1 + ROUNDING), "Times are within the duration", time)
        # The law of the time depends on the height above the ends, which rounding may have lost.
        clear = value - max(start, end) > 1e6 * self._tolerance
        if clear.sum() > value.size / 2:
            given = laws.BridgeMaximumTime(value[clear], start, end, volatility=self.volatility)
            follows(trial, "its time", time[clear], given)

    def _both(self, trial: Trial, result: Any) -> None:
        low, high = result.minimum / self.units.space, result.maximum / self.units.space
        for what, draws, law in (
            ("minimum", low, laws.BridgeMinimum),
            ("maximum", high, laws.BridgeMaximum),
            ("range", high - low, laws.BridgeRange),
        ):
            reference = law(self.start, self.end, volatility=self.volatility)
            follows(trial, what, draws, reference, 2 * self._tolerance)

    def simpler(self) -> Iterator["Bridge"]:
        yield from (replace(self, units=units) for units in self.units.simpler())
        yield from plainer(
            self, drift=Function(0.0), start=0.0, end=0.0, volatility=1.0, times=(0.5,)
        )


@dataclass(frozen=True)
class Exit:
    """The first exit of a motion with a constant drift and a volatility of 1."""

    lower: float
    upper: float
    drift: float
    units: Units

    def judge(self, trial: Trial) -> None:
        units, trial.note = self.units, self.units.note
        process = f"BrownianMotion({show(self.drift * units.drift)}, {show(units.volatility)})"
        bounds = f"{show(self.lower * units.space)}, {show(self.upper * units.space)}"
        result = trial.draw(f"{process}.first_exit({bounds})", _DRAWS)

        def closed_form() -> None:
            model = self.lower, self.upper, self.drift
            follows(trial, "side", result.side, laws.ExitSide(*model), 0.0)
            for side in np.unique(result.side):
                time = result.time[result.side == side] / units.time
                follows(trial, f"time at {side:+g}", time, laws.ExitTimeGivenSide(side, *model), 0)

        trial.consult("the closed form", closed_form)

    def simpler(self) -> Iterator["Exit"]:
        yield from (replace(self, units=units) for units in self.units.simpler())
        yield from plainer(self, drift=0.0, lower=-1.0, upper=1.0)


def _bridge(draw: str, rng: Generator) -> Bridge:
    start, end, speed = (pick(rng, 0.0, signed(rng, 0.1, 3), signed(rng, 1e-6, 1e3)) for _ in "sed")
    times = {pick(rng, 0.0, 1.0, sized(rng, 1e-6, 0.9), sized(rng, 0.1, 0.9)) for _ in range(3)}
    volatility = sized(rng, 1e-3, 1e3) if chance(rng, 0.2) else sized(rng, 0.3, 3)
    varying = grammar.drift(rng, 1.0)
    drift = varying if draw == "sample" and varying.writable(1.0) else Function(speed)
    return Bridge(
        draw, start, end, volatility, drift, (*sorted(times | {0.95}),), Units.random(rng)
    )


def _exit(rng: Generator) -> Exit:
    lower, upper = (pick(rng, sized(rng, 0.3, 3), sized(rng, 1e-4, 100)) for _ in "lu")
    drift = pick(rng, 0.0, signed(rng, 0.1, 5), signed(rng, 1e-12, 1e3))
    return Exit(-lower, upper, drift, Units.random(rng))


FAMILIES = (
    *(
        Family(f"bridge/{draw}", 1, partial(_bridge, draw))
        for draw in ("sample", "maximum", "minimum", "extremes")
    ),
    Family("brownian/first_exit", 2, _exit),
)
