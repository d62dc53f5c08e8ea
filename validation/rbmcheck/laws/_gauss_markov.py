"""Laws of Gauss–Markov processes, free or reflected (Buonocore, Nobile, Pirozzi 2017)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import (
    Array,
    evaluate,
    extended,
    finite,
    positive,
    require,
    single,
    span,
)
from rbmcheck.laws._combinators import Affine
from rbmcheck.laws._elementary import Normal
from rbmcheck.laws._law import Law
from rbmcheck.laws._reflected import ReflectedBrownian

Curve = float | Callable[[Any], Any]

# A draw that sits on the boundary may fall this far below our own rounding of it, relatively.
_ROUNDING = 1e-12


class GaussMarkov:
    """The laws of Y(t) = m(t) + h2(t) W(h1(t) / h2(t)), from three numbers or functions."""

    def __init__(self, m: Curve, h1: Curve, h2: Curve) -> None:
        self._curves = {"m": m, "h1": h1, "h2": h2}

    @staticmethod
    def wiener(mu: float = 0.0, sigma: float = 1.0) -> "GaussMarkov":
        """dY = mu dt + sigma dW: m = mu t, h1 = sigma² t and h2 = 1."""
        return _Linear(0.0, single("mu", mu), sigma)

    @staticmethod
    def ornstein_uhlenbeck(alpha: float, beta: float = 0.0, sigma: float = 1.0) -> "GaussMarkov":
        """dY = (alpha Y + beta) dt + sigma dW, with the triple of the paper's equation 6."""
        return _Linear(alpha, beta, sigma)

    def transition(self, t: float, *, x0: ArrayLike = 0.0, t0: float = 0.0) -> Law:
        """The law at `t`, from `x0` at `t0` (equations 2 and 3). `x0` may be one per draw."""
        gain, offset, variance = self._step(*_times(t0, t))
        return Normal(offset + gain * finite("x0", x0), np.sqrt(variance))

    def reflected(
        self, t: float, *, a: float = 0.0, b: float = 0.0, x0: ArrayLike = 0.0, t0: float = 0.0
    ) -> Law:
        """The law at `t` when reflected at m + a h1 + b h2 (equation 15)."""
        gain, _, variance = self._step(*_times(t0, t))
        start, floor = finite("x0", x0), self.boundary(t0, a=a, b=b)
        slack = _ROUNDING * (abs(floor) + np.sqrt(variance))
        require(start >= floor - slack, "x0", start, f"at least the boundary, {floor}")
        if variance == 0:
            return Normal(start, 0.0)
        with np.errstate(all="ignore"):
            drift = -a * variance / self._curve("h2", t) if a else 0.0
        height = gain * np.maximum(start - floor, 0)
        above = ReflectedBrownian(finite("a / h2(t)", drift), np.sqrt(variance), t=1.0, x0=height)
        return Affine(above, shift=self.boundary(t, a=a, b=b))

    def boundary(self, t: ArrayLike, *, a: float = 0.0, b: float = 0.0) -> Array:
        """The reflecting boundary m + a h1 + b h2 (equation 14)."""
        weights = {"m": 1.0, "h1": single("a", a), "h2": single("b", b)}
        # A curve with no weight may overflow harmlessly, so it is not evaluated.
        terms = [weight * self._curve(name, t) for name, weight in weights.items() if weight]
        return np.asarray(sum(terms))[()]

    def _curve(self, name: str, t: ArrayLike) -> Array:
        curve = self._curves[name]
        return finite(f"{name}(t)", evaluate(curve, t) if callable(curve) else curve)

    def _step(self, t0: float, t: float) -> tuple[float, float, float]:
        """Y(t) = offset + gain Y(t0) + noise: the gain, the offset and the noise's variance."""
        m, h1, h2 = (np.broadcast_to(self._curve(name, [t0, t]), 2) for name in self._curves)
        require(np.sign(h2) * np.sign(h2[0]) > 0, "h2", h2, "nonzero and of one sign")
        gain = h2[1] / h2[0]
        variance = h2[1] * (h1[1] - gain * h1[0])
        if t > t0 and not variance > 0:
            raise ValueError(f"h1 / h2 must increase, but does not from t = {t0} to {t}")
        return gain, m[1] - gain * m[0], variance


class _Linear(GaussMarkov):
    """Its steps depend on t - t0 alone, so they outlive the overflow of the triple."""

    def __init__(self, alpha: float, beta: float, sigma: float) -> None:
        self._alpha, self._beta = single("alpha", alpha), single("beta", beta)
        self._sigma = single("sigma", sigma, positive)
        super().__init__(self._m, self._h1, self._h2)

    def _m(self, t: Array) -> Array:
        return self._beta * growth(self._alpha, t)

    def _h1(self, t: Array) -> Array:
        return self._sigma**2 * (growth(self._alpha, t) + growth(-self._alpha, t)) / 2

    def _h2(self, t: Array) -> Array:
        return np.exp(self._alpha * t)

    def _step(self, t0: float, t: float) -> tuple[float, float, float]:
        variance = float(self._sigma**2 * growth(2 * self._alpha, t - t0))
        require(np.isfinite(variance), "t", t, "small enough for the variance to be finite")
        offset = self._beta * float(growth(self._alpha, t - t0))
        return float(np.exp(self._alpha * (t - t0))), offset, variance


def growth(rate: float, t: float | Array) -> Array:
    """The integral of exp(rate s) from 0 to t, for any rate and for t up to `inf`."""
    with np.errstate(all="ignore"):
        exponent = rate * np.asarray(t)
        value = np.where(exponent < -1, np.expm1(exponent) / rate, t * special.exprel(exponent))
    return np.asarray(t, dtype=float) if rate == 0 else value


def _times(t0: float, t: float) -> tuple[float, float]:
    start = single("t0", t0)
    single("t - t0", np.subtract(single("t", t, extended), start), span)
    return start, float(t)
