"""Families for `Diffusion`: any coefficients on the line, and powers on the half-line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import Family, Trial
from rbmcheck.suite._generated._choices import (
    Units,
    chance,
    pick,
    plainer,
    ranging,
    show,
    show_all,
    signed,
    sized,
)
from rbmcheck.suite._generated._functions import Form, Function, written
from rbmcheck.suite._generated._judges import agree, follows, surely
from rbmcheck.suite._generated._refusals import CORNER, EDGE
from rbmcheck.suite._generated._solver import FAINT_NOISE, solve
from rbmcheck.suite._generated._terms import Bump, Cycle, Kink, Power, Ramp, Term

# The cost of localisation grows as the noise falls, so a faint model gets fewer draws.
_DRAWS, _FEW_DRAWS, _LEAST_NOISE = 4000, 1500, 0.01
_FINEST_SHARE = 1 / 300  # Of x, for half of a callable's bump. The docs promise a thousandth.
_SCALE_POINTS = 4001  # The trapezoid rule then has an error far below the next line's.
_SCALE_ERROR = 1e-3
_OPEN = -math.inf, math.inf
_SIDES = {"maximum": 1, "minimum": -1}


@dataclass(frozen=True)
class OnTheLine:
    """The draw of the `call`, a method of `Diffusion`, perhaps between `walls`.

    The last of the `times`, if any, is also the horizon. A passage is to the upper of the `bounds`,
    and an extreme is judged by the paths that keep within them. The sampler sees the model moved to
    `centre`.
    """

    call: str
    drift: Function
    volatility: Function
    x0: float
    times: tuple[float, ...]
    bounds: tuple[float, float]
    walls: tuple[float, float]
    centre: float
    method: str
    units: Units

    @property
    def _faint(self) -> bool:
        return self.volatility.base < FAINT_NOISE

    def judge(self, trial: Trial) -> None:
        trial.note = self.units.note
        draws = self._draw(trial)
        for name, values in draws.items():
            censored = name != "position" and bool(self.times)
            surely(
                np.isfinite(values) | censored & (values > 0), f"Each {name} is a number", values
            )
        if "side" in draws and not self.times and self._barriers() == {}:
            trial.consult("the scale function", partial(self._side, trial, draws["side"]))
        if not self._faint and trial.consult("the solver", partial(self._solved, trial, draws)):
            return
        # Other units, another centre and other times leave no cell or step as it was.
        times = (
            self.times[-1:]
            if self.times[1:]
            else tuple(t * k for t in self.times for k in (0.3, 1))
        )
        units, centre = Units.random(trial.rng("units"), 0.0), 0.0 if self.centre else 0.3
        other = replace(self, units=units, times=times, centre=centre)

        def rescaled() -> None:
            for name, values in other._draw(trial).items():
                agree(trial, name, draws[name], values)

        trial.consult("rescaling", rescaled)

    def _draw(self, trial: Trial) -> dict[str, Array]:
        units = self.units
        parts = [
            self._python(self.drift, units.drift),
            self._python(self.volatility, units.volatility),
        ]
        parts += [f"{name}={self._place(x)}" for name, x in self._barriers().items()]
        traits = [CORNER] * any(isinstance(term, Kink | Ramp) for term in self.volatility.terms)
        call = f"Diffusion({', '.join(parts)}).{self.call}({', '.join(self._arguments())})"
        result = trial.draw(call, _FEW_DRAWS if self._faint else _DRAWS, traits)

        def seen(x: Array) -> Array:
            return x / units.space - self.centre

        if self.call == "first_passage":
            return {"time": result / units.time}
        if self.call == "first_exit":
            draws = {"time": result.time / units.time}
            ends = np.where(result.side == 0, seen(result.value), np.inf)
            return draws | ({"survivor": ends} if self.times else {"side": result.side})
        if side := _SIDES.get(self.call):
            within = side * seen(result.value) < side * self.bounds[side > 0]
            ends = seen(result.end)
            return {"position": ends, "survivor": np.where(within, ends, np.inf)}
        return {"position": seen(result[:, -1] if self.times else result)}

    def _arguments(self) -> list[str]:
        lower, upper, x0 = map(self._place, (*self.bounds, self.x0))
        times = [t * self.units.time for t in self.times]
        last = [show(t) for t in times[-1:]]
        return {
            "sample": [show_all(times), x0, f'"{self.method}"'],
            "first_exit": [lower, upper, x0, *last],
            "first_passage": [upper, x0, *last],
            "stationary": [],
        }.get(self.call, [*last, x0])

    def _place(self, x: float) -> str:
        return show((x + self.centre) * self.units.space)

    def _barriers(self) -> dict[str, Any]:
        named = zip(("floor", "ceiling"), self.walls, strict=True)
        return {name: x for name, x in named if math.isfinite(x)}

    def _python(self, function: Function, up: float) -> str:
        moved = tuple(replace(term, at=term.at + self.centre) for term in function.terms)
        seen = replace(function, terms=moved).stretched(self.units.space, up)
        return written(seen.formula("x"), seen.form, "x") if moved else show(seen.base)

    def _solved(self, trial: Trial, draws: dict[str, Array]) -> None:
        # A bound that lies on the floor is met, and the floor then never acts.
        lower = self.bounds[0] if self.bounds[0] >= self.walls[0] else None
        ends = {"first_exit": (lower, self.bounds[1]), "minimum": (lower, None)}
        horizon, period = (
            (*self.times[-1:], math.inf)[0],
            1.0 if self.call == "stationary" else None,
        )

        def question(name: str, model: laws.Kolmogorov) -> laws.Law:
            if name == "position":
                return model.stationary() if period else model.transient(horizon, x0=self.x0)
            bounds = ends.get(self.call, (None, self.bounds[1]))
            stopped = model.first_exit(*bounds, x0=self.x0, horizon=horizon)
            return stopped.time if name == "time" else stopped.survivor

        drift, volatility = (lambda _, x: self.drift(x)), (lambda _, x: self.volatility(x))
        for name in [name for name in draws if name != "side"]:
            walls = self._barriers()
            if name != "position" and self.call in ends and lower is not None:
                walls.pop("floor", None)
            law = solve(partial(question, name), drift, volatility, period=period, **walls)
            follows(trial, name, draws[name], law)

    def _side(self, trial: Trial, side: Array) -> None:
        def integral(values: Array) -> Array:
            return np.append(0.0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(x)))

        x = np.linspace(*self.bounds, _SCALE_POINTS)
        scale = integral(np.exp(-integral(2 * self.drift(x) / self.volatility(x) ** 2)))
        upper = np.interp(self.x0, x, scale) / scale[-1]
        law = laws.Discrete([-1.0, 1.0], [1 - upper, upper])
        law.error = _SCALE_ERROR
        follows(trial, "side", side, law, 0.0)

    def valid(self) -> bool:
        endless = self.call.startswith("first") and not self.times
        x = np.linspace(*self.bounds, 601) if endless else np.linspace(-3, 3, 601)
        volatility, parts = self.volatility(x), (self.drift, self.volatility)
        narrow = any(
            term.finest < _FINEST_SHARE * abs(term.at + self.centre)
            for part in parts
            for term in part.terms
            if part.form == "callable"
        )
        if (
            narrow
            or volatility.min() < 0.3 * self.volatility.base
            or self.volatility.base <= 0
            or not self._posed()
        ):
            return False
        # An exit costs as many steps as it takes, which is exponential in the barrier.
        potential = np.cumsum(2 * self.drift(x) / volatility**2) * (x[1] - x[0])
        return bool(not endless or np.ptp(potential) < 5)

    def _posed(self) -> bool:
        """Whether the walls leave the question an answer."""
        (floor, ceiling), (lower, upper) = self.walls, self.bounds
        if not (floor <= self.x0 <= ceiling and lower < self.x0 < upper):
            return False
        if ceiling - floor < 0.4 * self.volatility.base:  # The cost grows as the walls close in.
            return False
        if self.call == "stationary":
            far = np.array([-50.0, 50.0])
            return bool((np.isfinite(self.walls) | (self.drift(far) * np.sign(far) < -5)).all())
        if self.call == "first_passage" and not self.times and floor < lower:
            return False
        if self.call == "minimum":
            return floor < lower
        return self.call == "sample" or upper < ceiling

    def simpler(self) -> Iterator["OnTheLine"]:
        options = [
            *(replace(self, units=units) for units in self.units.simpler()),
            *(replace(self, drift=drift) for drift in self.drift.simpler()),
            *(replace(self, volatility=other) for other in self.volatility.simpler(1.0)),
            *plainer(
                self, walls=_OPEN, centre=0.0, x0=0.0, times=self.times[-1:], bounds=(-1.0, 1.0)
            ),
        ]
        return (option for option in options if option.valid())


@dataclass(frozen=True)
class Bessel:
    """dX = a X^(2γ-1) dt + X^γ dW, for which X^(1-γ) / (1-γ) is a Bessel process from `start`."""

    gamma: float
    dimension: float
    start: float
    t: float
    form: Form

    def judge(self, trial: Trial) -> None:
        gamma, rest = self.gamma, 1 - self.gamma
        drift = f"{show((gamma + rest * (self.dimension - 1)) / 2)}*x^{show(2 * gamma - 1)}"
        parts = ", ".join(written(text, self.form, "x") for text in (drift, f"x^{show(gamma)}"))
        x0 = show((rest * self.start) ** (1 / rest))
        call = f"Diffusion({parts}, domain=(0, np.inf)).sample({show(self.t)}, {x0})"
        x = trial.draw(call, _DRAWS, [EDGE] * (gamma >= 0.9))
        surely((x >= 0) & (x < np.inf), "Draws are finite, and 0 or more", x)
        law = laws.CoxIngersollRoss(self.dimension, 0.0, 2.0, t=self.t, x0=self.start**2)
        # The smallest draws may underflow.
        tolerance = 1e-8 * self.t + (np.finfo(float).tiny ** rest / rest) ** 2
        squares = (x**rest / rest) ** 2
        what = f"(X^{rest:g} / {rest:g})²"
        trial.consult("the closed form", partial(follows, trial, what, squares, law, tolerance))

    def simpler(self) -> Iterator["Bessel"]:
        return plainer(self, form="expression", start=0.0, t=1.0, dimension=3.0, gamma=0.5)


@dataclass(frozen=True)
class SquareRoot:
    """`Diffusion.cir`, with a volatility of 1."""

    a: float
    b: float
    x0: float
    times: tuple[float, ...]
    method: str
    units: Units

    def judge(self, trial: Trial) -> None:
        units, trial.note = self.units, self.units.note
        model = self.a * units.drift, self.b / units.time, math.sqrt(units.drift)
        times, x0 = show_all(t * units.time for t in self.times), show(self.x0 * units.space)
        call = (
            f'Diffusion.cir({", ".join(map(show, model))}).sample({times}, {x0}, "{self.method}")'
        )
        x = trial.draw(call, _DRAWS)[:, -1] / units.space
        law = laws.CoxIngersollRoss(self.a, self.b, 1.0, t=self.times[-1], x0=self.x0)
        trial.consult("the closed form", partial(follows, trial, "position", x, law, 1e-12))

    def simpler(self) -> Iterator["SquareRoot"]:
        yield from (replace(self, units=units) for units in self.units.simpler())
        yield from plainer(self, method="auto", times=self.times[-1:], b=1.0, x0=1.0, a=1.0)


def _shape(rng: Generator, height: float, corners: float) -> Term:
    at = pick(rng, 0.0, signed(rng, 0.1, 1), signed(rng, 1e-12, 0.1))
    width = ranging(rng, (0.25, 1.5), (0.1, 5))
    if chance(rng, corners):
        return pick(rng, Kink(sized(rng, 0.5, 2), at), Ramp(height, at, width))
    return pick(
        rng, Bump(height, at, width), Bump(height, at, width), Cycle(height, at, period=3 * width)
    )


def _gap(rng: Generator) -> float:
    return ranging(rng, (0.5, 2), (0.01, 2.5))


def _times(rng: Generator) -> tuple[float, ...]:
    last = pick(rng, sized(rng, 0.2, 2), sized(rng, 0.2, 2), sized(rng, 1e-6, 0.2))
    return pick(rng, (last,), (last / 4, last))


def _on_the_line(call: str, rng: Generator) -> OnTheLine:
    while True:
        pulls = [Power(-sized(rng, 0.2, 1.5), power=pick(rng, 1.0, 1.0, 3.0))] * chance(rng, 0.5)
        shapes = [_shape(rng, signed(rng, 0.5, 4), 0.3) for _ in range(pick(rng, 0, 1, 1, 2))]
        wobble = [_shape(rng, pick(rng, -0.4, sized(rng, 0.2, 0.7)), 0.3)] * chance(rng, 0.55)
        forms: list[Form] = [pick(rng, "expression", "callable") for _ in "dv"]
        # So far out, a feature is nearly the narrowest that a callable may have.
        afar = (
            min((term.finest for term in shapes), default=1.0) * rng.uniform(0.5, 1) / _FINEST_SHARE
        )
        noise = sized(rng, _LEAST_NOISE, 1) if chance(rng, 0.35) else 1.0
        x0, timed = pick(rng, 0.0, signed(rng, 1e-3, 0.4)), call in ("sample", *_SIDES)
        floor, ceiling = (
            pick(rng, far, far, far, x0, x0 + math.copysign(_gap(rng), far)) for far in _OPEN
        )
        case = OnTheLine(
            call,
            Function(pick(rng, 0.0, signed(rng, 0.1, 1)), (*pulls, *shapes), forms[0]),
            Function(1.0, tuple(wobble), forms[1]).stretched(1.0, noise),
            x0=x0,
            times=_times(rng) if timed or (call != "stationary" and chance(rng, 0.4)) else (),
            bounds=(x0 - _gap(rng), x0 + _gap(rng)),
            walls=(floor, ceiling),
            centre=pick(rng, 0.0, 0.0, 0.0, signed(rng, 1, 1e3), round(afar, 1), round(afar, 1)),
            method=pick(rng, "auto", "localization"),
            units=Units.random(rng),
        )
        if case.valid():
            return case


def _on_the_half_line(rng: Generator) -> Any:
    if chance(rng, 0.4):
        a, b = sized(rng, 0.01, 30), pick(rng, 0.0, sized(rng, 0.1, 3), -sized(rng, 0.1, 1))
        method = "localization" if 1 <= a <= 5 and chance(rng, 0.6) else "auto"
        return SquareRoot(
            a, b, pick(rng, 0.0, sized(rng, 1e-3, 10)), _times(rng), method, Units.random(rng)
        )
    gamma = pick(rng, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
    t = sized(rng, 0.3, 10) if gamma >= 0.9 else sized(rng, 1e-6, 1e6)
    start = pick(rng, 0.0, ranging(rng, (0.3, 3), (0.03, 3)) * math.sqrt(t))
    return Bessel(gamma, sized(rng, 3, 8), start, t, pick(rng, "expression", "callable"))


FAMILIES = (
    Family("diffusion/sample", 2.5, partial(_on_the_line, "sample")),
    Family("diffusion/first_exit", 3.5, partial(_on_the_line, "first_exit")),
    *(
        Family(f"diffusion/{call}", 0.75, partial(_on_the_line, call))
        for call in ("first_passage", "maximum", "minimum", "stationary")
    ),
    Family("diffusion/half-line sample", 1.5, _on_the_half_line),
)
