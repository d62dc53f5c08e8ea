"""What free and reflected Brownian motion share."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._bridges._curved import LOAD
from rbmcore._brownian._closed import Peaks, Span, Walk, fill_final_peaks, fill_peaks
from rbmcore._engine._boundaries import ZERO
from rbmcore._engine._escape import safe_starts
from rbmcore._engine._integrated import Integrated, variance_rate
from rbmcore._engine._model import SEARCH_BLOCK, UNWANTED, LinearModel, search_windows
from rbmcore._engine._steps import FREE, PUSH
from rbmcore._engine._stopping import require_under
from rbmcore._engine._suprema import Suprema, Windows
from rbmcore._engine._variation import Variation
from rbmcore._engine._windows import CLOCKS_TO_TRAVEL, Way, endless_window, windows_between
from rbmcore._functions._chebyshev import TableTooLargeError
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._process import Modelled
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import (
    Floats,
    allocate,
    choice,
    finite_array,
    frozen_values,
    is_array,
    per_draw,
    positive,
)
from rbmcore._runtime._run import Seed, path_block, run

ORIGIN = np.zeros(1)
METHODS = ("auto", "localization", "algorithm1", "algorithm2")
#: A coefficient, or one constant for each draw.
RateLike: TypeAlias = CoefficientLike | ArrayLike


class BrownianModel(LinearModel):
    """dY = drift dt + volatility dB, free, or reflected at 0 and perhaps at a ceiling."""

    dynamics: Integrated
    #: Sets the length of a cell. Checks raise it, since fine cells hide faults of thinning.
    load = LOAD

    def __init__(
        self, dynamics: Integrated, variation: Variation, ceiling: float, *, reflected: bool
    ) -> None:
        modes = {"auto": PUSH if reflected else FREE}
        super().__init__(dynamics, ZERO if reflected else None, modes, ceiling, variation)
        #: The ceiling in each draw's own unit.
        self.ceilings = variation.inward(np.array([ceiling]))

    def starts(self, x0: ArrayLike, size: int) -> Floats:
        """The starts in each draw's own unit, once the size is known to suit every array."""
        self.variation.check(size)
        starts = per_draw("x0", x0, size, least=0.0 if self.floor else -math.inf)
        require_under(starts, self.ceiling)
        return self.variation.inward(starts)

    def restore(self, values: Floats) -> Floats:
        """Positions back in the user's unit."""
        if self.variation.scales is not None:
            self.variation.outward(values)
            np.minimum(values, self.ceiling, out=values)
        return values

    def walk(self, steps: tuple[Floats, Floats], starts: Floats) -> Walk:
        return Walk(*steps, starts, self.variation.tilts, self.ceilings)

    def method(self, method: str) -> str:
        if choice("method", method, METHODS) != "auto":
            self.variation.refuse(f"method={method!r}")
            if self.ceiling < math.inf:
                raise ValueError(f"method must be 'auto', since {method!r} knows no ceiling")
        return method

    def require_in_range(self, t: float) -> None:
        self.dynamics.require_in_range(t, self.variation.steepest)

    def increments(self, times: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of Y's step to each time, starting from 0."""

        def build() -> tuple[Floats, Floats]:
            self.require_in_range(float(times.max(initial=0.0)))
            with self._advising_a_period():
                _, shift, variance = self.dynamics.steps(np.concatenate([ORIGIN, times]))
            return shift, np.sqrt(variance)

        return self.tables.get(("steps", times.tobytes()), build)

    def require_falling(self, caller: str, sign: float = 1.0) -> None:
        mean, variation = self.dynamics.mean_drift, self.variation
        if variation.lengths:
            drifts = self._drifts() * (1.0 if variation.scales is None else variation.scales)
            mean = sign * (sign * drifts).max(initial=-math.inf)
        if mean is not None and sign * mean >= 0.0:
            needed = "negative" if sign > 0.0 else "positive"
            what = "the drift" if self.dynamics.constants else "the mean over one period"
            raise ValueError(f"{caller} needs a {needed} mean drift, but {what} is {mean:.6g}")

    def _drifts(self) -> Floats:
        """The constant drift of each draw, in its own unit."""
        assert self.dynamics.constants
        drift, rate = self.dynamics.constants
        return drift + rate * self.variation.tilts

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
        """The maximum of Y over `t`, taken that `way`. If not `timed`, only its value.

        Lengths are in each draw's own unit.
        """
        constants, method = self.dynamics.constants, self.method(method)
        self.variation.check(size)
        results = allocate(3 if timed else 1, size)
        out = Peaks(*results) if timed else Peaks(results[0], UNWANTED, UNWANTED)
        if t == 0.0:
            results.fill(0.0)
        elif method != "auto" or not constants:
            suprema = Suprema(ORIGIN, out.values.reshape(size, 1), out.times, out.ends)
            self.search(np.array([t]), way, method, suprema, rng, workers)
        elif t == math.inf:
            speeds, rate = np.abs(self._drifts()) / constants[1], constants[1]
            run(fill_final_peaks, speeds, rate, out, size=size, rng=rng, workers=workers)
        else:
            self.require_in_range(t)
            mean, variance = way.sign * t * self._drifts(), constants[1] * t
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
            if constants := self.dynamics.constants:
                times = np.array([CLOCKS_TO_TRAVEL * way.width * way.width / constants[1]])
            elif self.dynamics.period is not None:
                return endless_window(self.dynamics, way)
        if times[-1] == math.inf:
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

    drift: RateLike
    volatility: RateLike
    period: float | None
    _reflected: bool

    def __init__(
        self, drift: RateLike, volatility: RateLike, period: float | None, **barriers: float
    ) -> None:
        period = None if period is None else positive("period", period)
        drift, volatility = (
            frozen_values(name, rate) if is_array(rate) else rate  # type: ignore[arg-type]
            for name, rate in (("drift", drift), ("volatility", volatility))
        )
        super().__init__(drift=drift, volatility=volatility, period=period, **barriers)

    def _build(self) -> BrownianModel:
        drift, volatility, variation = _shared(self.drift, self.volatility)
        dynamics, ceiling = Integrated(drift, volatility, self.period), vars(self).get("ceiling")
        return BrownianModel(dynamics, variation, ceiling or math.inf, reflected=self._reflected)


def _shared(drift: Any, volatility: Any) -> tuple[CoefficientLike, CoefficientLike, Variation]:
    """The coefficients that all draws share, and how each departs from them."""
    given = {"drift": drift, "volatility": volatility}
    given = {k: v.item() if is_array(v) and v.size == 1 else v for k, v in given.items()}
    lengths = tuple((name, rate.size) for name, rate in given.items() if is_array(rate))
    if not lengths:
        return given["drift"], given["volatility"], Variation()
    if len({length for _, length in lengths}) > 1:
        raise ValueError(
            f"drift and volatility must be of one length, not {drift.size} and {volatility.size}"
        )
    for name, rate in given.items():
        if not is_array(rate):
            given[name] = Coefficient(rate, name).constant
        if given[name] is None:
            raise ValueError(f"{name} must be constant if each draw has its own {lengths[0][0]}")
    drift, volatility = given.values()
    for extreme in (np.min(volatility, initial=1.0), np.max(volatility, initial=1.0)):
        variance_rate(positive("volatility", extreme))
    unit, scales = (1.0, volatility) if is_array(volatility) else (volatility, None)
    with np.errstate(over="ignore"):
        tilts = finite_array("drift / volatility", drift / volatility / unit)
    return 0.0, unit, Variation(tilts, scales, lengths)
