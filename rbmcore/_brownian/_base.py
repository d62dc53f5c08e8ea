"""What free and reflected Brownian motion share."""

import math

import numpy as np

from rbmcore._arguments import Floats, allocate, choice
from rbmcore._brownian._closed import fill_final_peaks, fill_peaks
from rbmcore._brownian._horizon import last_return
from rbmcore._brownian._model import Model
from rbmcore._brownian._varying import BLOCK, Windows, fill_suprema
from rbmcore._coefficient import CoefficientLike
from rbmcore._process import Process
from rbmcore._records import Extreme
from rbmcore._run import Seed, run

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
        *,
        method: str,
        sign: float = 1.0,
        backwards: bool = False,
        phase: float = 0.0,
        timed: bool = True,
    ) -> Extreme:
        """The maximum of sign * Y over `t`. Run backwards, an endless window starts at `phase`."""
        model, method = self._model, choice("method", method, METHODS)
        results = allocate(3 if timed else 1, size)
        values = results[0]
        times, ends = (results[1], results[2]) if timed else (UNWANTED, UNWANTED)
        if t == 0.0:
            results.fill(0.0)
        elif method != "auto":
            from rbmcore._brownian._localization import localized_supremum

            key = "localized", t, sign, backwards, phase
            results[:] = localized_supremum(self, key, method, size, rng, workers)[: len(results)]
        elif model.constants and t == math.inf:
            drift, rate = model.constants
            arguments = abs(drift) / rate, rate, values, times
            run(fill_final_peaks, *arguments, size=size, rng=rng, workers=workers)
        elif model.constants:
            mean, variance = np.array([sign * model.constants[0] * t]), model.constants[1] * t
            path = ORIGIN, mean, math.sqrt(variance), variance, t, 1.0
            run(fill_peaks, *path, values, times, ends, size=size, rng=rng, workers=workers)
        else:
            key = "window", t, sign, backwards, phase
            windows = self._table(key, lambda: self._window(t, sign, backwards, phase))
            outputs = values.reshape(size, 1), times, ends
            search = fill_suprema, windows, ORIGIN, *outputs
            run(*search, size=size, rng=rng, workers=workers, block=BLOCK)
        if t == math.inf:
            ends.fill(-math.inf)
        else:
            np.minimum(times, t, out=times)  # a sum of durations can round past it
        return Extreme(values, times, ends)

    def _window(self, t: float, sign: float, backwards: bool, phase: float) -> Windows:
        if t == math.inf and self.period is not None:
            return self._model.endless_window(phase, backwards=backwards, sign=sign)
        stop = self._finite_horizon(t, sign)
        return self._model.windows(np.array([stop]), backwards=backwards, sign=sign)

    def _finite_horizon(self, t: float, sign: float) -> float:
        stop = t if t < math.inf else last_return(self._model, sign)
        if stop is None:
            raise ValueError(
                f"t=inf needs a drift that takes the path {'down' if sign > 0 else 'up'} for good, "
                "and this one cannot be shown to: give a finite t, or period= if it is periodic"
            )
        return stop
