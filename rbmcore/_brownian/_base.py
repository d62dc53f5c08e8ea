"""What free and reflected Brownian motion share."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from rbmcore._bridges._curved import LOAD
from rbmcore._brownian._closed import Peaks, Span, fill_final_peaks, fill_peaks
from rbmcore._brownian._integrated import Integrated
from rbmcore._engine._boundaries import ZERO
from rbmcore._engine._escape import safe_starts
from rbmcore._engine._model import SEARCH_BLOCK, UNWANTED, LinearModel, search_windows
from rbmcore._engine._steps import FREE, PUSH
from rbmcore._engine._suprema import Suprema, Windows
from rbmcore._engine._windows import Way, endless_window, windows_between
from rbmcore._functions._chebyshev import TableTooLargeError
from rbmcore._functions._coefficient import CoefficientLike
from rbmcore._process import Modelled
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import Floats, allocate, choice, positive
from rbmcore._runtime._run import Seed, path_block, run

ORIGIN = np.zeros(1)
METHODS = ("auto", "localization", "algorithm1", "algorithm2")


class BrownianModel(LinearModel):
    """dY = drift dt + volatility dB, free or reflected at 0."""

    dynamics: Integrated
    #: Sets the length of a cell. Checks raise it, since fine cells hide faults of thinning.
    load = LOAD

    def __init__(self, dynamics: Integrated, *, reflected: bool) -> None:
        super().__init__(
            dynamics, ZERO if reflected else None, {"auto": PUSH if reflected else FREE}
        )

    def increments(self, times: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of Y's step to each time, starting from 0."""

        def build() -> tuple[Floats, Floats]:
            with self._advising_a_period():
                _, shift, variance = self.dynamics.steps(np.concatenate([ORIGIN, times]))
            return shift, np.sqrt(variance)

        return self.tables.get(("steps", times.tobytes()), build)

    def require_falling(self, caller: str, sign: float = 1.0) -> None:
        mean = self.dynamics.mean_drift
        if mean is not None and sign * mean >= 0.0:
            needed = "negative" if sign > 0.0 else "positive"
            what = "the drift" if self.dynamics.constants else "the mean over one period"
            raise ValueError(f"{caller} needs a {needed} mean drift, but {what} is {mean:.6g}")

    def supremum(
        self,
        t: float,
        way: Way,
        method: str,
        size: int,
        rng: Seed,
        workers: int | None,
        *,
        timed: bool = True,
    ) -> Extreme:
        """The maximum of Y over `t`, taken that `way`. If not `timed`, only its value."""
        constants, method = self.dynamics.constants, choice("method", method, METHODS)
        results = allocate(3 if timed else 1, size)
        out = Peaks(*results) if timed else Peaks(results[0], UNWANTED, UNWANTED)
        if t == 0.0:
            results.fill(0.0)
        elif method != "auto" or not constants:
            suprema = Suprema(ORIGIN, out.values.reshape(size, 1), out.times, out.ends)
            self.search(np.array([t]), way, method, suprema, rng, workers)
        elif t == math.inf:
            speed, rate = abs(constants[0]) / constants[1], constants[1]
            run(fill_final_peaks, speed, rate, out, size=size, rng=rng, workers=workers)
        else:
            self.dynamics.require_in_range(t)
            mean, variance = np.array([way.sign * constants[0] * t]), constants[1] * t
            span = Span(ORIGIN, mean, math.sqrt(variance), variance, t)
            run(fill_peaks, span, 1.0, out, size=size, rng=rng, workers=workers)
        if t == math.inf:
            out.ends.fill(-math.inf)
        else:
            np.minimum(out.times, t, out=out.times)  # the end of the path has no time of its own
        return Extreme(*out)

    def search(
        self, times: Floats, way: Way, method: str, out: Suprema, rng: Seed, workers: int | None
    ) -> None:
        """Fill `out`, by the engine or by one of the paper's own algorithms."""
        key = times.tobytes(), way, method == "auto"
        if method == "auto":
            table = self.tables.get(key, lambda: self.windows(times, way))
            return search_windows(table, out, rng, workers)
        from rbmcore._brownian._algorithms import fill_localized_suprema
        from rbmcore._brownian._course import make_course

        course = self.tables.get(key, lambda: make_course(self.dynamics, times, way))
        job = fill_localized_suprema, course, 1 if method == "algorithm1" else 2, out
        block = path_block(times.size, SEARCH_BLOCK)
        run(*job, size=len(out.values), rng=rng, workers=workers, block=block)
        return None

    def windows(self, times: Floats, way: Way) -> Windows:
        way = way._replace(load=self.load)
        if times[-1] == math.inf:
            if self.dynamics.period is not None:
                return endless_window(self.dynamics, way)
            times = np.array([self._last_return(way.sign)])
        with self._advising_a_period():
            return windows_between(self.dynamics, ZERO, np.concatenate([ORIGIN, times]), way)

    @contextlib.contextmanager
    def _advising_a_period(self) -> Iterator[None]:
        try:
            yield
        except TableTooLargeError as error:
            advice = "" if self.dynamics.period else "; if it is periodic, give period="
            raise ValueError(f"{error}{advice}") from None

    def _last_return(self, sign: float) -> float:
        """A time from which sign × Y stays below 0, but for 2^-60."""
        ends, safe = safe_starts(self.dynamics, ZERO.coefficient, int(sign), 0.0, math.inf)
        if safe[-1] <= 0.0:
            raise ValueError(
                f"t=inf needs a drift that takes the path {'down' if sign > 0 else 'up'} for "
                "good, and this one cannot be shown to: give a finite t, or period= if it repeats"
            )
        return float(ends[np.flatnonzero(safe <= 0.0).max(initial=0)])


class BrownianProcess(Modelled[BrownianModel]):
    """A process driven by dY = drift dt + volatility dB."""

    drift: CoefficientLike
    volatility: CoefficientLike
    period: float | None
    _reflected: bool

    def __init__(
        self, drift: CoefficientLike, volatility: CoefficientLike, period: float | None
    ) -> None:
        period = None if period is None else positive("period", period)
        super().__init__(drift=drift, volatility=volatility, period=period)

    def _build(self) -> BrownianModel:
        dynamics = Integrated(self.drift, self.volatility, self.period)
        return BrownianModel(dynamics, reflected=self._reflected)
