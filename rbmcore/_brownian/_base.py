"""What free and reflected Brownian motion share."""

import math
from typing import Any

import numpy as np

from rbmcore._brownian._closed import fill_final_peaks, fill_peaks
from rbmcore._brownian._horizon import last_return, peak_window
from rbmcore._brownian._model import Model, Way
from rbmcore._brownian._varying import BLOCK, Windows, fill_suprema
from rbmcore._functions._coefficient import CoefficientLike
from rbmcore._process import Process
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import Floats, allocate, choice
from rbmcore._runtime._run import Seed, path_block, run

ORIGIN = np.zeros(1)
UNWANTED = np.empty(0)
METHODS = ("auto", "localization", "algorithm1", "algorithm2")


class BrownianProcess(Process):
    """A process driven by dY = drift dt + volatility dB."""

    drift: CoefficientLike
    volatility: CoefficientLike
    period: float | None

    def __init__(
        self, drift: CoefficientLike, volatility: CoefficientLike, period: float | None
    ) -> None:
        self._model = Model(drift, volatility, period)
        self._drift, self._volatility = self._model.drift, self._model.volatility
        super().__init__(drift=drift, volatility=volatility, period=self._model.period)

    def _increments(self, times: Floats) -> tuple[Floats, Floats]:
        return self._table(("steps", times.tobytes()), lambda: self._model.increments(times))

    def _require_falling(self, caller: str, sign: float = 1.0) -> None:
        mean = self._model.mean_drift()
        if mean is not None and sign * mean >= 0.0:
            needed = "negative" if sign > 0.0 else "positive"
            what = "the drift" if self._model.constants else "the mean over one period"
            raise ValueError(f"{caller} needs a {needed} mean drift, but {what} is {mean:.6g}")

    def _supremum(
        self,
        t: float,
        size: int,
        rng: Seed,
        workers: int | None,
        method: str,
        way: Way,
        *,
        timed: bool = True,
    ) -> Extreme:
        """The maximum of Y over `t`, taken that `way`. If not `timed`, only its value."""
        model, method = self._model, choice("method", method, METHODS)
        results = allocate(3 if timed else 1, size)
        values = results[0]
        times, ends = (results[1], results[2]) if timed else (UNWANTED, UNWANTED)
        if t == 0.0:
            results.fill(0.0)
        elif method != "auto" or not model.constants:
            outputs = values.reshape(size, 1), times, ends
            self._search(np.array([t]), ORIGIN, outputs, rng, workers, method, way)
        elif t == math.inf:
            drift, rate = model.constants
            arguments = abs(drift) / rate, rate, values, times
            run(fill_final_peaks, *arguments, size=size, rng=rng, workers=workers)
        else:
            model.require_in_range(t)
            mean, variance = np.array([way.sign * model.constants[0] * t]), model.constants[1] * t
            path = ORIGIN, mean, math.sqrt(variance), variance, t, 1.0
            run(fill_peaks, *path, values, times, ends, size=size, rng=rng, workers=workers)
        if t == math.inf:
            ends.fill(-math.inf)
        else:
            np.minimum(times, t, out=times)  # a sum of durations can round past it
        return Extreme(values, times, ends)

    def _search(
        self,
        times: Floats,
        x0: Floats,
        outputs: tuple[Floats, Floats, Floats],
        rng: Seed,
        workers: int | None,
        method: str,
        way: Way,
    ) -> None:
        """Fill the outputs of `fill_suprema`, by either route."""
        key, size = (times.tobytes(), way, method == "auto"), len(outputs[0])
        if method == "auto":
            windows = self._table(key, lambda: self._windows(times, way))
            search: tuple[Any, ...] = fill_suprema, windows
        else:
            from rbmcore._brownian._algorithms import fill_localized_suprema
            from rbmcore._brownian._course import course

            table = self._table(key, lambda: course(self._model, times, way))
            search = fill_localized_suprema, table, 1 if method == "algorithm1" else 2
        block = path_block(times.size, BLOCK)
        run(*search, x0, *outputs, size=size, rng=rng, workers=workers, block=block)

    def _windows(self, times: Floats, way: Way) -> Windows:
        if times[-1] < math.inf:
            if way.backwards or self.period is not None:
                return self._model.windows(times, way)
            return peak_window(self._model, float(times[-1]), way)
        if self.period is not None:
            return self._model.endless_window(way)
        if (stop := last_return(self._model, way.sign)) is None:
            raise ValueError(
                f"t=inf needs a drift that takes the path {'down' if way.sign > 0 else 'up'} for "
                "good, and this one cannot be shown to: give a finite t, or period= if it repeats"
            )
        return self._model.windows(np.array([stop]), way)
