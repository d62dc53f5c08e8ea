"""Brownian motion pinned at both ends."""

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._bridges._extremes import bridge_extremes
from rbmcore._brownian._base import ORIGIN
from rbmcore._brownian._closed import Peaks, Span, fill_bridge_points, fill_peaks
from rbmcore._brownian._motion import BrownianMotion
from rbmcore._engine._integrated import variance_rate
from rbmcore._engine._leaves import Way
from rbmcore._engine._suprema import Suprema
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._process import Process, model_of
from rbmcore._records import Extreme, Extremes
from rbmcore._runtime._arguments import (
    Floats,
    allocate,
    frozen_values,
    per_draw,
    positive,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed, path_block, run


class BrownianBridge(Process):
    """Brownian motion from `start` at time 0 to `end` at time `duration`.

    `start` and `end` may each be one value, or one for each draw. `drift` is a number, an
    expression in `t`, a callable or a `Schedule`. Given both ends only its changes matter: the
    bridge is a plain one plus the drift's integral, less that integral's chord.

    Example:
        >>> peak = rbmcore.BrownianBridge(start=0, end=-1).maximum(size=1000, rng=0)
        >>> print(peak.value.mean(), peak.time.mean())
    """

    start: float | Floats
    end: float | Floats
    duration: float
    volatility: float
    drift: CoefficientLike

    def __init__(
        self,
        start: ArrayLike = 0.0,
        end: ArrayLike = 0.0,
        duration: float = 1.0,
        *,
        volatility: float = 1.0,
        drift: CoefficientLike = 0.0,
    ) -> None:
        constant = Coefficient(drift, "drift").constant
        super().__init__(
            start=frozen_values("start", start),
            end=frozen_values("end", end),
            duration=positive("duration", duration),
            volatility=positive("volatility", volatility),
            drift=drift if constant is None else constant,
        )
        self._rate = variance_rate(self.volatility)
        self._variance = positive("volatility² × duration", self._rate * self.duration)
        self._free = BrownianMotion(drift, self.volatility) if constant is None else None

    def sample(
        self, t: ArrayLike, *, size: int = 1, rng: Seed = None, workers: int | None = None
    ) -> Floats:
        """The bridge at time `t`, or jointly at increasing times, with shape (size, len(t))."""
        size, (times, single) = whole_number("size", size), time_grid(t)
        if times.size and times[-1] > self.duration:
            raise ValueError(f"t must be at most the duration {self.duration:g}, not {times[-1]:g}")
        before = self._rate * (times - np.concatenate([[0.0], times])[:-1])
        after = self._rate * (self.duration - times)
        values = allocate(size, times.size)
        arguments = *self._ends(size), before, after, values
        block = path_block(times.size)
        run(fill_bridge_points, *arguments, size=size, rng=rng, workers=workers, block=block)
        if self._free:
            grid = np.append(times, self.duration)
            means = np.cumsum(model_of(self._free).increments(grid)[0])
            values += (means - grid / self.duration * means[-1])[:-1]
        return values[:, 0] if single else values

    def maximum(self, *, size: int = 1, rng: Seed = None, workers: int | None = None) -> Extreme:
        """The maximum, with its time. With a constant drift it is Abrahamson's formula."""
        return self._peak(1.0, size, rng, workers)

    def minimum(self, *, size: int = 1, rng: Seed = None, workers: int | None = None) -> Extreme:
        """The minimum, with its time. For both extremes of one path, use `extremes`."""
        return self._peak(-1.0, size, rng, workers)

    def extremes(self, *, size: int = 1, rng: Seed = None, workers: int | None = None) -> Extremes:
        """The minimum and the maximum of the same path. The drift must be constant."""
        if self._free:
            raise ValueError(
                "extremes() needs a constant drift: maximum() and minimum() take any, one at a time"
            )
        size = whole_number("size", size)
        return bridge_extremes(*self._ends(size), self._variance, size, rng, workers)

    def _peak(self, sign: float, size: int, rng: Seed, workers: int | None) -> Extreme:
        size = whole_number("size", size)
        (starts, ends), out = self._ends(size), Peaks(*allocate(3, size))
        if not self._free:
            span = Span(starts, ends, 0.0, self._variance, self.duration)
            run(fill_peaks, span, sign, out, size=size, rng=rng, workers=workers)
            return Extreme(*out)
        # Mousavi and Glynn's section 6: the search of a free path, with its last value given.
        rises, heights = sign * (ends - starts), out.values.reshape(size, 1)
        suprema, way = Suprema(ORIGIN, heights, out.times, out.ends, rises), Way(sign=sign)
        model_of(self._free).search(np.array([self.duration]), way, "auto", suprema, rng, workers)
        out.values[:], out.ends[:] = (
            sign * np.maximum(sign * starts + out.values, sign * ends),
            ends,
        )
        np.minimum(out.times, self.duration, out=out.times)
        return Extreme(*out)

    def _ends(self, size: int) -> tuple[Floats, Floats]:
        return per_draw("start", self.start, size), per_draw("end", self.end, size)
