"""scipy's laws of vectors as `Joint`s.

The law of each column given the earlier ones fixes the whole law. The marginals add plain messages,
and a sum of all columns shows some dependence that no pair of them does. A column that the earlier
ones determine has a `Constraint` in place of a conditional law.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from rbmcheck.laws import Normal
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._against._references import Constraint
from rbmcheck.stats._joint import Joint

MOST_COLUMNS = 100
_LAST_BITS = 8 * 2.0**-52  # for each column: what sums and factorisations lose, in proportion
_RESOLVED = 1e5  # times its rounding error, for a conditional variance to be of use
_DEVIATIONS = 30.0  # from a constraint, of what is left of the variance


def inherent_tolerance(law: Any, family: str) -> float:
    """A share that is worked out from 1 less the others has lost all below the last bit of 1.

    That shows only if tiny shares are likely.
    """
    return _LAST_BITS if family == "dirichlet" and np.min(law.alpha) < 1 else 0.0


def as_joint(law: Any, family: str) -> Joint:
    """`law` is a distribution of the `family` of that name in scipy."""
    if family not in FAMILIES:
        raise ValueError(
            f"scipy's {family} is not known as a law: of its laws of vectors, only "
            f"{', '.join(FAMILIES)} are. Give a Joint, or use compare with its rvs"
        )
    if not type(law).__name__.endswith("_frozen"):
        raise ValueError(f"law must be frozen with its parameters: {family}(...)")
    return FAMILIES[family](law)


def _columns(name: str, parameter: Any) -> Array:
    values = np.asarray(parameter, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(f"{name} must be one list of finite numbers, but is {parameter!r:.60}")
    if values.size > MOST_COLUMNS:
        raise ValueError(
            f"a law of vectors may have {MOST_COLUMNS} columns, but has {values.size}: "
            "give a Joint of some projections"
        )
    return values


def _student(df: float, centre: Array | float, scale: Array | float) -> Any:
    return Normal(centre, scale) if math.isinf(df) else stats.t(df, centre, scale)


@dataclass(frozen=True)
class _Regression:
    """A column of a normal or Student vector, given the earlier ones.

    The rows of `whiten` turn the centred earlier columns into r uncorrelated ones of scale 1, whose
    squares sum to q. Student's law then has df + r degrees, and its squared scale grows by the
    factor (df + q) / (df + r).
    """

    centre: Array
    whiten: Array
    slopes: Array
    scale: float
    df: float

    def __call__(self, earlier: Array) -> Any:
        with np.errstate(all="ignore"):
            # An infinite draw fails its own tests, and must not look like a fault of this law.
            centred, scale = (
                np.nan_to_num(earlier - self.centre[:-1], posinf=0, neginf=0),
                self.scale,
            )
            df = self.df + len(self.whiten)
            if math.isfinite(df):
                squares = np.sum((centred @ self.whiten.T) ** 2, axis=1)
                scale = scale * np.sqrt((self.df + squares) / df)
            return _student(df, self.centre[-1] + centred @ self.slopes, scale)


def _elliptical(mean: Any, shape: Array, df: float) -> Joint:
    """Gram and Schmidt's method, in the inner product that `shape` gives to sums of columns."""
    centre = _columns("the mean", mean)
    width, scales = centre.size, np.sqrt(np.diag(shape).clip(min=0.0))
    shape = np.tril(shape) + np.tril(shape, -1).T  # scipy checks only this half
    whiten, conditionals, projections = np.empty((0, width)), [], []
    for k, residual in enumerate(np.eye(width)):
        for _ in range(2):  # the second pass removes the rounding of the first
            residual = residual - (whiten @ shape @ residual) @ whiten
        variance = max(float(residual @ shape @ residual), 0.0)
        given: Any = None
        if variance > _RESOLVED * _LAST_BITS * width * (np.abs(residual) @ scales) ** 2:
            scale = math.sqrt(variance)
            given = _Regression(centre[: k + 1], whiten[:, :k], -residual[:k], scale, df)
            whiten = np.vstack([whiten, residual / scale])
        else:
            # A sampler's own factorisation is good only in proportion to the whole matrix.
            variance += _LAST_BITS * width * np.trace(shape) * (residual @ residual)
            radius = (
                _DEVIATIONS * math.sqrt(variance) + _LAST_BITS * np.abs(residual * centre).sum()
            )
            chance = float(2 * _student(df, 0.0, 1.0).sf(_DEVIATIONS))
            name = f"column {k}, less the part that the earlier ones determine,"
            projections.append(
                (residual, Constraint(name, float(residual @ centre), radius, chance))
            )
        conditionals.append(given)
    marginals = [
        _student(df, middle, scale) if scale else None
        for middle, scale in zip(centre, scales, strict=True)
    ]
    if len(whiten) > 1:
        total = whiten.sum(axis=0)
        projections.append((total, _student(df, total @ centre, math.sqrt(len(whiten)))))
    return Joint(marginals, projections, [marginals[0], *conditionals[1:]])


def _later(weights: Array) -> Array:
    """The sum of the weights after each."""
    return np.append(np.cumsum(weights[:0:-1])[::-1], 0.0)


def _others(weights: Array) -> Array:
    return _later(weights) + _later(weights[::-1])[::-1]


def _share(alpha: float, later: float, earlier: Array) -> Any:
    return stats.beta(alpha, later, scale=np.fmax(1 - earlier.sum(axis=1), 1e-300).clip(max=1))


def _dirichlet(law: Any) -> Joint:
    """Each share takes a beta part of what the earlier ones leave."""
    alpha = _columns("alpha", law.alpha)
    marginals = [
        stats.beta(a, b) if b else None for a, b in zip(alpha, _others(alpha), strict=True)
    ]
    given = [
        partial(_share, a, b) if b else None for a, b in zip(alpha, _later(alpha), strict=True)
    ]
    total = Constraint("the sum of the columns", 1.0, _LAST_BITS * alpha.size)
    return Joint(marginals, [(np.ones(alpha.size), total)], [marginals[0], *given[1:]])


def _count(trials: int, chance: float, earlier: Array) -> Any:
    # Impossible earlier counts fail their own tests, and must not look like a fault of this law.
    return stats.binom(np.rint(np.fmax(trials - earlier.sum(axis=1), 0)).clip(max=trials), chance)


def _multinomial(law: Any) -> Joint:
    """Each count is binomial in the trials that the earlier ones leave."""
    p = _columns("p", law.p)
    if np.ndim(law.n) or np.any(law.npcond):
        raise ValueError(
            "multinomial needs one whole n of at least 0, and chances p that sum to 1, "
            f"but has n = {law.n} and p = {p}"
        )
    trials = int(law.n)
    marginals = [stats.binom(trials, chance) for chance in p]
    given = [
        partial(_count, trials, chance / (chance + later)) if chance and later else None
        for chance, later in zip(p, _later(p), strict=True)
    ]
    total = Constraint("the sum of the columns", trials, 0.0)
    return Joint(marginals, [(np.ones(p.size), total)], [marginals[0], *given[1:]])


FAMILIES: dict[str, Callable[[Any], Joint]] = {
    "multivariate_normal": lambda law: _elliptical(law.mean, law.cov, math.inf),
    "multivariate_t": lambda law: _elliptical(law.loc, law.shape, float(law.df)),
    "dirichlet": _dirichlet,
    "multinomial": _multinomial,
}
