"""The law of the times of events. Its *compensator* is the intensity, integrated from 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array, evaluate, positive, single
from rbmcheck.laws._solver._kolmogorov import _coefficient

_CELLS = 16_411  # a prime, so that no round period hides between the samples
_MOST_CELLS = 2**21
_ACCURACY = 1e-14  # of each cell's integral, as a share of the whole
_NARROWEST, _SUDDEN = 2.0**-46, 1e-9  # shares of the horizon
_MOST_UNSETTLED = 1e-7  # of the integral, in cells that cannot be halved
_LEAST_JUMP = 1e-3  # of the mean rate
_NODES = np.linspace(0, 1, 5)


class Events:
    """The law of a run's event times from 0 to `horizon`, for `check`.

    A draw is one run's sorted times, of which there may be none. So give `check` a list of runs, or
    a function that returns a list of `size` of them. A flat array is one run.

    Args:
        horizon: When each run ends. It must not depend on the run.
        rate: Of a Poisson process: a number, an expression in `t`, a function or a `Schedule`.
            Unless it is a `Schedule`, a pulse shorter than `horizon / 60,000` may be missed.
        compensator: In place of `rate`, for an intensity that depends on the past.
            `compensator(t, events)` is its integral from 0 to each of the sorted times `t`, in the
            run with these `events`. It must be continuous, and use only the events before each `t`.

    Example:
        >>> def days(size, rng):
        ...     return [np.sort(8 * rng.random(n) ** 0.5) for n in rng.poisson(32, size)]
        >>> assert rbmcheck.check(days, rbmcheck.laws.Events(8, rate="t"), size=500)
    """

    def __init__(
        self,
        horizon: float,
        *,
        rate: float | str | Callable[[Any], Any] | None = None,
        compensator: Callable[[Array, Array], Any] | None = None,
    ) -> None:
        self.horizon = single("horizon", horizon, positive)
        if (rate is None) == (compensator is None):
            raise ValueError("Events needs either rate or compensator, and not both")
        if rate is None and not callable(compensator):
            raise ValueError(
                f"compensator must be a function of (t, events), but is {compensator!r:.60}"
            )
        self._compensator = compensator
        self._rate = None if rate is None else Rate(_coefficient("rate", rate, "t"), self.horizon)

    def _integral(self, t: Array, events: Array) -> Array:
        if self._rate:
            return self._rate.integral(t)
        assert self._compensator is not None
        found = np.asarray(self._compensator(t.copy(), events.copy()), dtype=float)
        if found.shape != t.shape:
            raise ValueError(
                f"compensator must give one number for each of {t.size} times, "
                f"but gave shape {found.shape}"
            )
        return found


class Rate:
    """A rate by Simpson's rule, on cells that are halved until it is a parabola on each.

    Attributes:
        edges: Of the cells.
        levels: The mean rate on each.
        jumps: The times at which the rate jumps, to eight digits.
    """

    def __init__(self, rate: Any, horizon: float) -> None:
        from scipy.interpolate import CubicHermiteSpline  # slow to import

        t, f = _cells(rate, horizon)
        t, f = (np.stack([v[:, :3], v[:, 2:]], axis=1).reshape(-1, 3) for v in (t, f))
        t, f = t[t[:, 2] > t[:, 0]], f[t[:, 2] > t[:, 0]]
        self.edges, self.levels = np.append(t[:, 0], horizon), f @ [1, 4, 1] / 6
        widths = np.diff(self.edges)
        total = np.append(0.0, np.cumsum(widths * self.levels))
        self._spline = CubicHermiteSpline(self.edges, total, np.append(f[:, 0], f[-1, 2]))
        sudden = widths < _SUDDEN * horizon
        unsettled = widths < _NARROWEST * horizon
        if (widths * self.levels)[unsettled].sum() > _MOST_UNSETTLED * total[-1]:
            raise ValueError(
                f"rate must be bounded, but is not near t = {t[self.levels.argmax(), 1]:.6g}: "
                "give its integral as compensator"
            )
        sudden &= np.ptp(f, axis=1) > _LEAST_JUMP * total[-1] / horizon
        inside = (t[:, 1] > _SUDDEN * horizon) & (t[:, 1] < (1 - _SUDDEN) * horizon)
        self.jumps = np.unique([float(f"{each:.8g}") for each in t[sudden & inside, 1]])

    def integral(self, t: Array) -> Array:
        return np.asarray(self._spline(t))


def _cells(rate: Any, horizon: float) -> tuple[Array, Array]:
    """Five even times across each cell, in order, and the rate at them."""
    known = np.asarray(getattr(rate, "times", ()), dtype=float).clip(0, horizon)  # of a Schedule
    edges = np.union1d(np.linspace(0, horizon, _CELLS + 1), (known[1:] + known[:-1]) / 2)
    ends, times, rates, allowed = np.column_stack([edges[:-1], edges[1:]]), [], [], None
    while ends.size:
        t = ends[:, :1] + np.diff(ends) * _NODES
        t[:, -1] = ends[:, 1]
        f = evaluate(rate, t.ravel()).reshape(t.shape) if callable(rate) else np.full(t.shape, rate)
        if (bad := ~((f >= 0) & (f < np.inf))).any():
            raise ValueError(
                f"rate must be finite and at least 0, but is {f[bad][0]:.6g} at t = {t[bad][0]:.6g}"
            )
        widths = np.diff(ends)[:, 0]
        allowed = allowed or _ACCURACY * widths @ f.mean(axis=1)
        done = widths * np.abs(np.diff(f, 4)[:, 0]) <= 180 * allowed
        done |= widths < _NARROWEST * horizon
        times.append(t[done])
        rates.append(f[done])
        ends = np.concatenate([t[~done][:, [0, 2]], t[~done][:, [2, 4]]])
        if len(ends) + sum(map(len, times)) > _MOST_CELLS:
            raise ValueError("rate varies too often to follow: give its integral as compensator")
    order = np.argsort(np.concatenate(times)[:, 0])
    return np.concatenate(times)[order], np.concatenate(rates)[order]
