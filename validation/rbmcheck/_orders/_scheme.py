"""A user's equation and step. Behind this module, one equation is a system of one."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbmcheck._orders._rules import at_scores
from rbmcheck.laws import as_law
from rbmcheck.laws._arguments import Array, evaluate, extended, finite, positive, single
from rbmcheck.laws._formula import formula

MOST_COMPONENTS, MOST_VARIATES = 100, 12


class NotFiniteError(ValueError):
    """A step or a coefficient gave NaN or infinity."""


class Equation:
    """dX = drift dt + volatility dW up to time `t`, with `noises` Brownian motions.

    `domain` is the interval that the process never leaves.
    """

    domain = -math.inf, math.inf

    def __init__(
        self,
        drift: Any,
        volatility: Any,
        x0: Any,
        t: float,
        floor: Any,
        ceiling: Any,
        domain: Any = None,
    ) -> None:
        start = finite("x0", x0)
        if start.ndim > 1 or not 1 <= start.size <= MOST_COMPONENTS:
            raise ValueError(
                f"x0 must be a number or a list of at most {MOST_COMPONENTS}, "
                f"but has shape {start.shape}"
            )
        self.single, self.x0, self.t = not start.ndim, start.ravel(), single("t", t, positive)
        self.floor = -math.inf if floor is None else single("floor", floor)
        self.ceiling = math.inf if ceiling is None else single("ceiling", ceiling)
        self.reflects = floor is not None or ceiling is not None
        if self.reflects and not self.single:
            raise ValueError("floor and ceiling need one equation, but x0 is a list")
        if self.reflects and not (self.floor <= x0 <= self.ceiling and self.floor < self.ceiling):
            raise ValueError(
                f"x0 must be between a floor and a higher ceiling, but is {x0} "
                f"beside {self.floor} and {self.ceiling}"
            )
        self.given = {
            name: self._read(name, value)
            for name, value in (("drift", drift), ("volatility", volatility))
        }
        # Two rows more than components, so that no axis can be taken for another.
        self.noises = self.volatility(0.0, np.tile(self.x0, (start.size + 2, 1))).shape[2]
        self.domain = self._natural_domain() if domain is None else self._read_domain(domain)

    def drift(self, t: float, x: Array, *, checked: bool = True) -> Array:
        values = self._values("drift", t, x, checked)
        if self.single:
            return values[:, None]
        if values.shape not in ((), x.shape[1:], x.shape):
            raise ValueError(f"drift must have shape (n, d) = {x.shape}, not {values.shape}")
        return np.broadcast_to(values, x.shape)

    def volatility(self, t: float, x: Array, *, checked: bool = True) -> Array:
        values = self._values("volatility", t, x, checked)
        if self.single:
            return values[:, None, None]
        values = values if values.ndim else values * np.eye(x.shape[1])
        constant = values.shape[:-1] == x.shape[1:] and not callable(self.given["volatility"])
        if not (constant or values.shape[:-1] == x.shape) or not values.size:
            raise ValueError(
                f"volatility must have shape (n, d, m) with (n, d) = {x.shape}, not {values.shape}"
            )
        return np.broadcast_to(values, (*x.shape, values.shape[-1]))

    def unchecked(self, t: float, x: Array) -> tuple[Array, Array]:
        """Both coefficients. A volatility that is NaN, as the root of a negative is, becomes 0."""
        volatility = self.volatility(t, x, checked=False)
        return self.drift(t, x, checked=False), np.where(np.isnan(volatility), 0.0, volatility)

    def holds_at(self, t: float, x: Array) -> bool:
        """Whether both coefficients are finite there."""
        try:
            self.drift(t, x[None]), self.volatility(t, x[None])
        except NotFiniteError:
            return False
        return True

    def place(self, t: float, x: Array) -> str:
        """A time and a state, in words."""
        state = ", ".join(f"{value:.4g}" for value in x[:6]) + (", ..." if x.size > 6 else "")
        return f"t = {t:.4g}, x = {state if self.single else f'({state})'}"

    def _read_domain(self, domain: Any) -> tuple[float, float]:
        ends = extended("domain", domain)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise ValueError(f"domain must be two increasing numbers, but is {domain!r:.60}")
        if not self.single and np.isfinite(ends).any():
            raise ValueError("domain needs one equation, but x0 is a list")
        if not ends[0] <= self.x0[0] <= ends[1]:
            raise ValueError(f"x0 must be in the domain {domain!r:.60}, but is {self.x0[0]}")
        return float(ends[0]), float(ends[1])

    def _natural_domain(self) -> tuple[float, float]:
        """The positive numbers, if at 0 there is no noise and the drift never points down."""
        if self.single and self.x0[0] >= 0.0 and not self.reflects:
            times, zero = self.t * (np.arange(16) + 0.5) / 16, np.zeros((1, 1))
            with contextlib.suppress(Exception):  # a coefficient may refuse 0 in any way
                if all(
                    self.drift(t, zero) >= 0.0
                    and (self.x0[0] or self.drift(t, zero))
                    and self.volatility(t, zero) == 0.0
                    and self.volatility(t, zero + (self.x0[0] or 1.0))
                    for t in times
                ):
                    return 0.0, math.inf
        return -math.inf, math.inf

    def _read(self, name: str, value: Any) -> Any:
        if callable(value):
            return value
        if not self.single:
            return finite(f"{name} of a system, unless a function of (t, x),", value)
        return formula(name, value, "t", "x") if isinstance(value, str) else single(name, value)

    def _values(self, name: str, t: float, x: Array, checked: bool) -> Array:
        given = self.given[name]
        if not callable(given):
            return np.full(len(x), given) if self.single else np.asarray(given)
        with np.errstate(all="ignore"):
            if self.single:  # a lone state is doubled, so that the function still gets an array
                values = evaluate(given, np.array(t), np.resize(x, max(len(x), 2)))[: len(x)]
            else:
                values = given(t, x.copy())
        values = np.asarray(values, dtype=float)
        if checked and not np.isfinite(values).all():
            raise NotFiniteError(f"{name} must be finite, but is not at {self.place(t, x[0])}")
        return np.asarray(values)


class Scheme:
    """The step. Its variates are a standard normal for each noise, and then the extra ones."""

    def __init__(
        self,
        step: Callable[..., Any],
        equation: Equation,
        extra: Sequence[Any],
        most: float = MOST_VARIATES,
    ) -> None:
        if not callable(step):
            raise ValueError(f"step must be a function of (x, t, h, dw), but is {step!r:.60}")
        if not isinstance(extra, list | tuple):
            raise ValueError(f"extra must be a list of laws, but is {extra!r:.60}")
        self.step, self.equation, self.extra = step, equation, [as_law(law) for law in extra]
        self.variates = equation.noises + len(extra)
        if self.variates > most:
            raise ValueError(f"a step may use {most} variates, not {self.variates}")

    def __call__(self, x: Array, t: float, h: float, variates: Array) -> Array:
        equation, noises = self.equation, self.equation.noises
        # The step gets copies, which it may overwrite.
        start, dw = x.copy(), math.sqrt(h) * variates[:, :noises]
        if equation.single:
            start, dw = start[:, 0], dw[:, 0]
        try:
            with np.errstate(all="ignore"):
                moved = np.asarray(
                    self.step(start, float(t), h, dw, *variates[:, noises:].T.copy())
                )
        except TypeError as error:
            error.add_note("step is called as step(x, t, h, dw, *extra), with arrays for x and dw")
            raise
        if moved.shape != start.shape or moved.dtype.kind not in "fiu":
            raise ValueError(
                f"step must return real numbers in the shape of x, {start.shape}, "
                f"but gave {moved.dtype} of shape {moved.shape}"
            )
        moved = moved.astype(float).reshape(x.shape)
        if not np.isfinite(moved).all():
            row = int(np.isfinite(moved).all(axis=1).argmin())
            raise NotFiniteError(
                f"step gave {'NaN' if np.isnan(moved[row]).any() else 'infinity'} from "
                f"{equation.place(t, x[row])}, with h = {h:.4g} and "
                f"dw = {np.array2string(np.asarray(dw[row]), precision=4)}"
            )
        return moved

    def quantiles(self, scores: Array) -> Array:
        """The variates that have these normal scores, with one column for each."""
        variates = scores.copy()
        for column, law in enumerate(self.extra, self.equation.noises):
            variates[..., column] = at_scores(law, scores[..., column])
        return variates
