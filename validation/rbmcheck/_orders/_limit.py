"""Whether a scheme solves the right equation: the moments of a step, over h, as h tends to 0.

They must tend to the drift and to σσᵀ. For a strong order, the covariance with `dw` must tend to σ.
"""

from typing import NamedTuple

import numpy as np

from rbmcheck._orders._decay import ABOVE_DOUBT, ABOVE_ROUNDING, SLACK, decay
from rbmcheck._orders._rules import Rule
from rbmcheck._orders._scheme import Equation, Scheme
from rbmcheck._orders._survey import Place, Survey
from rbmcheck.laws._arguments import Array

_SHARES = 4.0 ** -np.arange(4.0, 14.0)
_MOMENTS = "drift", "covariance", "response to dw"
_ROUNDED = "because of rounding, so work in double precision or nearer to 0"
_ROUGH = "perhaps because the step jumps with dw, so give any discrete variate its own law in extra"


class Limit(NamedTuple):
    """What is wrong with the limit, if anything; or else how large an error could be hidden.

    `blur` is that error as a share of the coefficient, and `cause` says what hides it.
    """

    fault: str = ""
    blur: float = 0.0
    cause: str = ""


def limit(scheme: Scheme, found: Survey, rules: tuple[Rule, Rule], *, pathwise: bool) -> Limit:
    """`pathwise`, the scheme must follow the given noise too."""
    equation, steps, worst = scheme.equation, scheme.equation.t * _SHARES, Limit()
    drifts, sigmas = (
        np.concatenate([part(place.t, place.x[None]) for place in found.places])
        for part in (equation.drift, equation.volatility)
    )
    # A coefficient of 0 is measured against one that would move paths by their scale.
    noise = np.linalg.norm(sigmas, axis=2).max(axis=0)
    noise = np.where(noise > 0.0, noise, found.scale / np.sqrt(equation.t))
    speed = np.maximum(np.abs(drifts).max(axis=0), found.scale / equation.t)
    sizes = speed, np.outer(noise, noise), noise[:, None]
    for place, drift, sigma in zip(found.places, drifts, sigmas, strict=True):
        fine, coarse = (
            [
                np.array(each)
                for each in zip(*(_rates(scheme, place, h, rule) for h in steps), strict=True)
            ]
            for rule in rules
        )
        # The rounding of a step, as it enters each moment over h.
        rates = np.maximum(np.diagonal(fine[1], axis1=1, axis2=2), (sigma**2).sum(axis=1))
        reach = np.sqrt(rates / steps[:, None])
        spread = np.array([place.spread_rounding(h) for h in steps])
        crossed = spread[..., None] * reach[:, None, :]
        roundings = (
            place.rounding / steps[:, None],
            crossed + crossed.swapaxes(1, 2),
            (spread / np.sqrt(steps)[:, None])[..., None],
        )
        for k, due in enumerate([drift, sigma @ sigma.T, sigma][: 2 + pathwise]):
            doubt = np.abs(fine[k] - coarse[k])
            floors = ABOVE_ROUNDING * roundings[k] + ABOVE_DOUBT * doubt
            unsure = np.abs(fine[k] - due) + roundings[k] + doubt
            blur = float((unsure / sizes[k]).min(axis=0).max())
            if blur > worst.blur:
                cause = _ROUNDED if found.is_rounded else _ROUGH
                known = f"the {_name(equation, k)} of a step is confirmed only to {blur:.0%}"
                worst = Limit("", blur, f"{known}, {cause}")
            for entry in np.ndindex(due.shape):
                series = (slice(None), *entry)
                fall = decay(steps, np.abs(fine[k][series] - due[entry]), floors[series])
                if fall and max(abs(fall.slope), abs(fall.before)) < SLACK:
                    return Limit(_describe(equation, place, k, entry, fine[k][fall.rung], due))
                if fall and max(fall.slope, fall.before) < -SLACK:
                    return Limit(
                        f"the {_MOMENTS[k]} of a step, over h, grows without bound as h falls"
                    )
    return worst


def _name(equation: Equation, k: int) -> str:
    return _MOMENTS[k].replace("covariance", "variance rate") if equation.single else _MOMENTS[k]


def _rates(scheme: Scheme, place: Place, h: float, rule: Rule) -> tuple[Array, Array, Array]:
    start = np.tile(place.x, (rule.weights.size, 1))
    moves = scheme(start, place.t, h, rule.nodes) - start
    mean = rule.weights @ moves
    weighted = (rule.weights[:, None] * (moves - mean)).T
    normals = rule.nodes[:, : scheme.equation.noises]
    return mean / h, weighted @ (moves - mean) / h, weighted @ normals / np.sqrt(h)


def _describe(
    equation: Equation, place: Place, k: int, entry: tuple[int, ...], seen: Array, due: Array
) -> str:
    if not k:
        excess, shift = seen - due, _stratonovich_shift(equation, place)
        for sign, name in (1, "Stratonovich equation"), (-1, "equation less its Itô correction"):
            if np.abs(excess - sign * shift).max() < 0.02 * np.abs(excess).max():
                return f"it converges to the {name}, and not to the Itô equation that was given"
    name = _name(equation, k)
    which = "" if equation.single else f" {list(entry)}"
    return (
        f"it converges to another equation: its {name}{which} is {seen[entry]:.6g} where "
        f"{due[entry]:.6g} is due, at {equation.place(place.t, place.x)}"
    )


def _stratonovich_shift(equation: Equation, place: Place) -> Array:
    """Half the sum, over the noises, of each one's derivative along itself."""
    [sigma] = equation.volatility(place.t, place.x[None])
    nudge = 1e-5 * np.sqrt(equation.t)
    ahead, behind = (
        equation.volatility(place.t, place.x + sign * nudge * sigma.T) for sign in (1, -1)
    )
    return np.asarray(np.einsum("jij->i", ahead - behind) / (4.0 * nudge))
