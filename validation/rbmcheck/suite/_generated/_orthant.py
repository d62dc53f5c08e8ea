"""Families for `OrthantRBM`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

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


@dataclass(frozen=True)
class Station:
    drift: float
    volatility: float
    x0: float
    routing: tuple[float, ...]


@dataclass(frozen=True)
class Network:
    """The stations at the last of `times`. Any two have the same `correlation`."""

    stations: tuple[Station, ...]
    correlation: float
    noise: float
    times: tuple[float, ...]
    exact: bool
    units: Units

    def _column(self, name: str) -> Array:
        return np.array([getattr(station, name) for station in self.stations])

    def judge(self, trial: Trial) -> None:
        trial.note = self.units.note
        value, error = self._draw(trial)
        if self.noise <= _QUIET:
            trial.consult("the noiseless path", partial(self._fluid, value, error))
            return
        trial.consult("the closed form", partial(self._unfed, trial, value, error))
        # The same network in other units, numbered backwards, and by the other sampler.
        stations = tuple(replace(s, routing=s.routing[::-1]) for s in self.stations[::-1])
        units = Units.random(trial.rng("units"))
        other = replace(self, stations=stations, times=self.times[-1:], exact=False, units=units)

        def relabelled() -> None:
            others, more = other._draw(trial)
            for k, (ours, theirs) in enumerate(zip(value.T, others.T[::-1], strict=True)):
                agree(trial, f"station {k}", ours, theirs, error + more)
            total = len(stations) * (error + more)
            agree(trial, "the total", value.sum(axis=1), others.sum(axis=1), total)

        trial.consult("another route", relabelled)

    def _draw(self, trial: Trial) -> tuple[Array, float]:
        """The draws, and how far any may be from a true one."""
        units, count = self.units, len(self.stations)
        deviations = self._column("volatility") * self.noise * units.volatility
        covariance = np.outer(deviations, deviations) * np.where(np.eye(count), 1, self.correlation)
        matrices = (
            f"[{', '.join(map(show_all, m))}]" for m in (covariance, self._column("routing"))
        )
        process = (
            f"OrthantRBM({show_all(self._column('drift') * units.drift)}, {', '.join(matrices)})"
        )
        x0, times = show_all(self._column("x0") * units.space), np.array(self.times) * units.time
        # Correlated noise costs about five times as much.
        size, tolerance = (1000, 3e-3) if self.correlation else (2000, 1e-3)
        if self.exact:
            call = f"sample_exact({show(times[-1])}, {x0}, budget=2000)"
        else:
            call = f"sample({show_all(times)}, {x0}, tolerance={show(tolerance * units.space)})"
        result = trial.draw(f"{process}.{call}", 50 if self.noise <= _QUIET else size)
        value = (result.value if self.exact else result.value[:, -1]) / units.space
        error = result.error / units.space
        surely(np.isfinite(value) & (value >= -error[:, None]), "Draws are in the orthant", value)
        most = np.inf if self.exact else tolerance * (1 + ROUNDING)
        surely((error >= 0) & (error <= most), "Errors are within the tolerance", error)
        return value, float(error.max()) + ROUNDING

    def _fluid(self, value: Array, error: float) -> None:
        """Along a straight free path the regulator is convex, so only the end constrains it."""
        free = self._column("x0") + self._column("drift") * self.times[-1]
        routing, push = self._column("routing"), np.zeros(free.size)
        for _ in range(_SWEEPS):
            push = np.maximum(push @ routing - free, 0.0)
        end = free + push - push @ routing
        blur = error + _DEVIATIONS * self.noise * np.sqrt(self.times[-1])
        surely(np.abs(value - end) <= blur, f"The stations are at {np.round(end, 8)}", value)

    def _unfed(self, trial: Trial, value: Array, error: float) -> None:
        """A station that no other feeds is a reflected Brownian motion."""
        feeds = self._column("routing") * (1 - np.eye(len(self.stations)))
        unfed = np.flatnonzero(~feeds.any(axis=0))
        if not unfed.size:
            raise UndecidedError
        for k in unfed:
            station = self.stations[k]
            volatility = station.volatility * self.noise
            law = laws.ReflectedBrownian(station.drift, volatility, t=self.times[-1], x0=station.x0)
            follows(trial, f"station {k}", value[:, k], law, error)

    def simpler(self) -> Iterator["Network"]:
        yield from (replace(self, units=units) for units in self.units.simpler())
        yield from plainer(self, correlation=0.0, times=self.times[-1:])
        for k, station in enumerate(self.stations):
            before, after = self.stations[:k], self.stations[k + 1 :]
            if rest := before + after:
                cut = (replace(s, routing=s.routing[:k] + s.routing[k + 1 :]) for s in rest)
                yield replace(self, stations=tuple(cut))
            closed = (0.0,) * len(self.stations)
            for plain in plainer(station, routing=closed, x0=0.0, drift=0.0, volatility=1.0):
                yield replace(self, stations=(*before, plain, *after))


def _network(exact: bool, rng: Generator) -> Network:
    count = pick(rng, 1, 2, 2, 2, 3, 4)
    shares = rng.uniform(size=(count, count)) * (rng.random((count, count)) < 0.5)
    shares[:, 0] *= chance(rng, 0.4)
    shares *= rng.uniform(0.2, 0.8, (count, 1)) / np.maximum(shares.sum(axis=1, keepdims=True), 0.1)
    stations = tuple(
        Station(
            pick(rng, 0.0, signed(rng, 0.1, 2), -sized(rng, 0.3, 3)),
            sized(rng, 0.4, 2),
            pick(rng, 0.0, sized(rng, 0.1, 2)),
            tuple(map(float, np.floor(100 * row) / 100)),
        )
        for row in shares
    )
    correlation = signed(rng, 0.1, 0.9) if count > 1 and chance(rng, 0.4) else 0.0
    if correlation < 0:
        correlation /= count - 1  # or the covariance would not be positive definite
    noise = 1.0 if exact or chance(rng, 0.8) else pick(rng, _QUIET, 1e-12)
    last = pick(rng, sized(rng, 0.3, 5), sized(rng, 0.3, 5), sized(rng, 0.01, 100))
    times = (last,) if exact or chance(rng, 0.5) else (last / 4, last)
    return Network(stations, correlation, noise, times, exact, Units.random(rng))


FAMILIES = (
    Family("orthant/sample", 2, partial(_network, False)),
    Family("orthant/sample_exact", 1, partial(_network, True)),
)
