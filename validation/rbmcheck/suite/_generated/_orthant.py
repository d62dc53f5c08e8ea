"""Families for `OrthantRBM`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import Family, Trial, UndecidedError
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
from rbmcheck.suite._generated._judges import ROUNDING, agree, follows, surely

_QUIET = 1e-6
_DEVIATIONS = 400  # Twelve of the free path, times the most by which the network spreads them.
_SWEEPS = 200  # No station passes on more than 0.8 of its work, so each gains that factor.
_FORGOTTEN = 60  # After so many of its times of relaxation, a start is left with a weight of e^-30.
_KNOTS = 2000  # About so many in a whole path.


@dataclass(frozen=True)
class Station:
    """With a period, the drift is higher by `swing` before the share `change` of it than after."""

    drift: float
    volatility: float
    x0: float
    routing: tuple[float, ...]
    swing: float = 0.0
    change: float = 0.5


@dataclass(frozen=True)
class Network:
    """The stations at the last of `times`. Any two have the same `correlation`.

    If `settled`, each station's `drift` is minus its rate of idleness, so the network is stable.
    """

    stations: tuple[Station, ...]
    correlation: float
    noise: float
    times: tuple[float, ...]
    method: str
    units: Units
    period: float = 0.0
    settled: bool = False

    def _column(self, name: str) -> Array:
        return np.array([getattr(station, name) for station in self.stations])

    @property
    def _reflection(self) -> Array:
        return np.eye(len(self.stations)) - self._column("routing").T

    @property
    def _drift(self) -> Array:
        return self._reflection @ self._column("drift") if self.settled else self._column("drift")

    def judge(self, trial: Trial) -> None:
        trial.note = self.units.note
        result, value, error = self._draw(trial)
        if self.noise <= _QUIET:
            trial.consult("the noiseless path", partial(self._fluid, result, value, error))
            return
        trial.consult("a queue by itself", partial(self._unfed, trial, value, error))
        if self.method == "regulated":
            pushes = result.lower[:, -1] / self.units.space
            trial.consult("the free path", partial(self._gaussian, trial, value, pushes, error))
        # The same network in other units, numbered backwards, and by `sample`.
        stations = tuple(replace(s, routing=s.routing[::-1]) for s in self.stations[::-1])
        units, t = Units.random(trial.rng("units")), self.times[-1]
        if self.settled:
            spread = np.linalg.solve(self._reflection, self._column("volatility"))
            warm_up = _FORGOTTEN * ((spread / self._column("drift")) ** 2).max()
            t += self.period * (_SWEEPS + warm_up // self.period) if self.period else warm_up
        other = replace(self, stations=stations, times=(t,), method="sample", units=units)

        def relabelled() -> None:
            _, others, more = other._draw(trial)
            for k, (ours, theirs) in enumerate(zip(value.T, others.T[::-1], strict=True)):
                agree(trial, f"station {k}", ours, theirs, error + more)
            total = len(stations) * (error + more)
            agree(trial, "the total", value.sum(axis=1), others.sum(axis=1), total)

        trial.consult("another route", relabelled)

    def _show_drift(self, k: int) -> str:
        station, units = self.stations[k], self.units
        if not (self.period and station.swing):
            return show(self._drift[k] * units.drift)
        times = np.array([0, station.change]) * self.period * units.time
        values = self._drift[k] + station.swing * (np.array([1, 0]) - station.change)
        return f"Schedule({show_all(times)}, {show_all(values * units.drift)})"

    def _show_period(self) -> str:
        return f", period={show(self.period * self.units.time)}" if self.period else ""

    def _draw(self, trial: Trial) -> tuple[Any, Array, float]:
        """The result, its draws at the last time, and how far any may be from a true one."""
        units, count = self.units, len(self.stations)
        deviations = self._column("volatility") * self.noise * units.volatility
        covariance = np.outer(deviations, deviations) * np.where(np.eye(count), 1, self.correlation)
        rows = (map(show_all, covariance), map(show_all, self._column("routing")))
        lists = (f"[{', '.join(each)}]" for each in (map(self._show_drift, range(count)), *rows))
        process = f"OrthantRBM({', '.join(lists)}{self._show_period()})"
        x0, times = show_all(self._column("x0") * units.space), np.array(self.times) * units.time
        # Correlated noise costs about five times as much, and so does a long past.
        size, tolerance = (1000, 3e-3) if self.correlation or self.settled else (2000, 1e-3)
        if self.method == "path":
            step, speed = self.times[-1] / _KNOTS, np.abs(self._drift) + self._column("swing")
            reach = (
                13 * self._column("volatility") * self.noise * np.sqrt(step) + speed.max() * step
            )
            size, tolerance = 500, float(np.linalg.solve(self._reflection, reach).max()) + 1e-6
        within = f"tolerance={show(tolerance * units.space)}"
        arguments = {
            "sample_exact": f"{show(times[-1])}, {x0}, budget=2000",
            "stationary": f"{show(times[-1])}, {within}",
            "path": f"{show(times[-1])}, {x0}, {within}",
        }.get(self.method, f"{show_all(times)}, {x0}, {within}")
        call = f"{process}.{self.method}({arguments})"
        result = trial.draw(call, 50 if self.noise <= _QUIET else size)
        value = (result.value if result.value.ndim == 2 else result.value[:, -1]) / units.space
        error = result.error / units.space
        surely(np.isfinite(value) & (value >= -error[:, None]), "Draws are in the orthant", value)
        most = np.inf if self.method == "sample_exact" else tolerance * (1 + ROUNDING)
        surely((error >= 0) & (error <= most), "Errors are within the tolerance", error)
        return result, value, float(error.max()) + ROUNDING

    def _mean_path(self, times: Array) -> Array:
        """The free path with no noise: [time, station]."""
        free = self._column("x0") + np.outer(times, self._drift)
        if self.period:
            phases, change = (times / self.period % 1)[:, None], self._column("change")
            tent = np.minimum(phases * (1 - change), (1 - phases) * change)
            free += self._column("swing") * self.period * tent
        return np.asarray(free)

    def _fluid(self, result: Any, value: Array, error: float) -> None:
        """Along a straight free path the regulator is convex, so only the corners constrain it.

        From empty, the steady cycle is near after `_SWEEPS` periods: no sweep looks back further.
        """
        t = self.times[-1] + self.settled * _SWEEPS * self.period
        laps = np.arange(t // self.period + 1) if self.period else np.empty(0)
        corners = np.add.outer(laps, [0, *self._column("change")]).ravel() * self.period
        times = np.unique([*corners[corners < t], *(t * np.linspace(0, 1, 38))])
        free, routing = self._mean_path(times), self._column("routing")
        push = np.zeros(free.shape)
        for _ in range(_SWEEPS):
            push = np.maximum.accumulate(np.maximum(push @ routing - free, 0.0))
        states = free + push - push @ routing
        blur = error + _DEVIATIONS * self.noise * np.sqrt(t)
        claims = [("stations", value, states[-1])]
        if self.method == "regulated":
            claims.append(("pushes", result.lower[:, -1] / self.units.space, push[-1]))
        if self.method == "path":
            knots = result.times / self.units.time
            drawn = [np.interp(times, knots, each) for each in result.value[0].T]
            claims.append(("stations over time", np.transpose(drawn) / self.units.space, states))
        for what, draws, truth in claims:
            surely(np.abs(draws - truth) <= blur, f"The {what} are at {np.round(truth, 8)}", draws)

    def _gaussian(self, trial: Trial, value: Array, pushes: Array, error: float) -> None:
        """X - R L is the free path."""
        t, count = self.times[-1], len(self.stations)
        free = value - pushes @ self._reflection.T - self._mean_path(np.array([t]))
        scaled = free / (self._column("volatility") * np.sqrt(t))
        blur = (1 + count) * error / (self._column("volatility").min() * np.sqrt(t))
        follows(trial, "the last free path", scaled[:, -1], laws.Normal(0, 1), blur)
        law = laws.Normal(0, np.sqrt(count * (1 + (count - 1) * self.correlation)))
        follows(trial, "the sum of the free paths", scaled.sum(axis=1), law, count * blur)

    def _unfed(self, trial: Trial, value: Array, error: float) -> None:
        """A station that no other feeds is a reflected Brownian motion."""
        feeds = self._column("routing") * (1 - np.eye(len(self.stations)))
        unfed, t = np.flatnonzero(~feeds.any(axis=0)), self.times[-1]
        if not unfed.size:
            raise UndecidedError
        for k in unfed:
            station, drift, what = self.stations[k], self._drift[k], f"station {k}"
            if self.period and station.swing:
                plain = replace(self, units=Units())
                queue = (
                    f"{plain._show_drift(int(k))}, {show(station.volatility)}{plain._show_period()}"
                )
                call = f"stationary({t})" if self.settled else f"sample({t}, {station.x0})"
                others = trial.draw(f"ReflectedBrownianMotion({queue}).{call}", 4000)
                agree(trial, what, value[:, k], others, error)
            elif self.settled:
                law = laws.Exponential(-2 * drift / station.volatility**2)
                follows(trial, what, value[:, k], law, error)
            else:
                transient = laws.ReflectedBrownian(drift, station.volatility, t=t, x0=station.x0)
                follows(trial, what, value[:, k], transient, error)

    def simpler(self) -> Iterator["Network"]:
        yield from (replace(self, units=units) for units in self.units.simpler())
        yield from plainer(self, correlation=0.0, times=self.times[-1:], period=0.0)
        for k, station in enumerate(self.stations):
            before, after = self.stations[:k], self.stations[k + 1 :]
            if rest := before + after:
                cut = (replace(s, routing=s.routing[:k] + s.routing[k + 1 :]) for s in rest)
                yield replace(self, stations=tuple(cut))
            closed = (0.0,) * len(self.stations)
            usual = {"x0": 0.0, "drift": 0.0 - self.settled, "volatility": 1.0, "swing": 0.0}
            for plain in plainer(station, routing=closed, **usual):
                yield replace(self, stations=(*before, plain, *after))


def _network(method: str, rng: Generator) -> Network:
    exact, settled = method == "sample_exact", method == "stationary"
    count = pick(rng, 1, 2, 2, 2, 3, 4)
    shares = rng.uniform(size=(count, count)) * (rng.random((count, count)) < 0.5)
    shares[:, 0] *= chance(rng, 0.4)
    shares *= rng.uniform(0.2, 0.8, (count, 1)) / np.maximum(shares.sum(axis=1, keepdims=True), 0.1)
    stations = tuple(
        Station(
            -sized(rng, 0.03, 3)
            if settled
            else pick(rng, 0.0, signed(rng, 0.1, 2), -sized(rng, 0.3, 3)),
            sized(rng, 0.4, 2),
            0.0 if settled else pick(rng, 0.0, sized(rng, 0.1, 2)),
            tuple(map(float, np.floor(100 * row) / 100)),
            pick(rng, 0.0, sized(rng, 0.03, 10), sized(rng, 0.03, 10)),
            pick(rng, sized(rng, 0.01, 0.5), 1 - sized(rng, 0.01, 0.5)),
        )
        for row in shares
    )
    correlation = signed(rng, 0.1, 0.9) if count > 1 and chance(rng, 0.4) else 0.0
    if correlation < 0:
        correlation /= count - 1  # or the covariance would not be positive definite
    noise = (
        1.0 if exact or chance(rng, 0.3 if method == "path" else 0.8) else pick(rng, _QUIET, 1e-12)
    )
    last = pick(rng, sized(rng, 0.3, 5), sized(rng, 0.3, 5), sized(rng, 0.01, 100))
    times = (last,) if exact or chance(rng, 0.5) else (last / 4, last)
    period = 0.0
    if not exact and chance(rng, 0.5):
        period = sized(rng, 0.03, 100) if settled else sized(rng, last / 300, 3 * last)
    return Network(stations, correlation, noise, times, method, Units.random(rng), period, settled)


FAMILIES = tuple(
    Family(f"orthant/{method}", weight, partial(_network, method))
    for method, weight in [
        ("sample", 1.5),
        ("sample_exact", 1),
        ("stationary", 1.5),
        ("regulated", 0.7),
        ("path", 0.5),
    ]
)
