"""Whole paths of a scheme, against a fine reference that is driven by the same noise.

The reference is Euler's scheme on the equation as given. Its own bias is bounded by how much it
changes when its step is four times as long. The noise is the same in every run, so that no verdict
depends on a seed. Paths are compared at eight times, since an equation may forget an early error.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcheck._orders._gaps import COARSER, Gaps
from rbmcheck._orders._scheme import Equation, Scheme
from rbmcheck._orders._strong import coupled_steps
from rbmcheck._orders._survey import Survey, directions, width
from rbmcheck.laws._arguments import Array

_PATHS, _STEPS, _TIMES = 2048, 1024, 8
_FREQUENCIES = 0.6, 1.6  # of the test waves, over the paths' width
_DEVIATIONS = 6.0  # standard errors, which a normal mean exceeds with chance 2e-9
# Times the reference's change, this covers its bias if its own order is at least 0.3.
_BIAS = 2.0


class Comparison(NamedTuple):
    """`strays` is whether single paths stay apart from the reference's as the step falls."""

    gaps: Gaps
    strays: bool


def compare(scheme: Scheme, found: Survey, batches: int = 1) -> Comparison:
    equation, states = scheme.equation, _walk(scheme, batches * _PATHS)
    *ours, rough, fine = states
    with np.errstate(all="ignore"):
        # Paths with little noise are measured in a unit well above the reference's own error.
        shift = np.abs(np.median(rough - fine, axis=1))
        least = np.maximum(8.0 * np.median(np.abs(rough - fine), axis=1), 64.0 * shift)
        least = least.clip(found.scale / 20.0, found.scale)
        unit = np.maximum(width(fine, axis=1), least)[:, None]
        scores = (states - np.median(fine, axis=1, keepdims=True)) / unit
        apart = np.abs(scores[:-1] - scores[-1]).clip(max=1.0).mean(axis=2).max(axis=(1, 2))
        if not equation.single:
            scores = np.concatenate([scores, scores @ directions(equation.x0.size)], axis=3)
        means, errors = np.stack([_waves(each) for each in np.moveaxis(scores, 3, 0)], axis=-1)
    rounding = _STEPS * found.rounding * (found.scale / unit).max()
    bias = _BIAS * (means[-1] + errors[-1]).max()
    sizes, doubt = means[:-1], _DEVIATIONS * errors[:-1] + bias + rounding
    clear = np.nan_to_num((sizes - doubt)[-1]).max(axis=(1, 2))
    first = int(np.argmax(clear >= clear.max() / 2.0))
    detail = _describe(equation, (first + 1) / _TIMES, ours[-1][first], fine[first], unit[first, 0])
    source = f"a fine reference on {fine.shape[1]:,} paths"
    gaps = Gaps(_STEPS, sizes.reshape(len(ours), -1), doubt.reshape(len(ours), -1), source, detail)
    return Comparison(gaps, bool(apart[-2] > max(0.7 * apart[0], 4.0 * apart[-1] + rounding)))


def euler_step(equation: Equation, x: Array, t: float, h: float, dw: Array) -> Array:
    """Mirrored at a barrier. Beyond the domain it takes the coefficients of the nearest end."""
    drift, volatility = equation.unchecked(t, x.clip(*equation.domain))
    moved = x + drift * h + np.einsum("ndm,nm->nd", volatility, dw)
    if equation.reflects:
        moved = np.maximum(moved, 2.0 * equation.floor - moved)
        moved = np.minimum(moved, 2.0 * equation.ceiling - moved).clip(equation.floor)
    return np.asarray(moved)


@np.errstate(all="ignore")
def _walk(scheme: Scheme, paths: int) -> Array:
    """States by run, time, path and component. A run that breaks down is NaN from then on.

    The scheme has a run at each count of steps, and then the reference at the two finest.
    """
    equation, counts = scheme.equation, (_STEPS // COARSER).tolist()
    x = np.tile(equation.x0, (len(counts) + 2, paths, 1))
    states = np.full((len(x), _TIMES, *x.shape[1:]), np.nan)
    for level, t, h, variates in coupled_steps(scheme, counts, paths, np.random.default_rng(0)):
        legs, rest = divmod((round(t / h) + 1) * _TIMES, counts[level])
        dw = math.sqrt(h) * variates[:, : equation.noises]
        for run in (level, level + 2) if level else (level,):
            try:
                if np.isnan(x[run, 0, 0]):
                    continue
                if run == level:
                    x[run] = scheme(x[run], t, h, variates)
                else:
                    x[run] = euler_step(equation, x[run], t, h, dw)
            except Exception:  # however a user's function refuses a state that is out of its range
                x[run] = np.nan
            if not rest:
                states[run, legs - 1] = x[run]
    return states


def _waves(scores: Array) -> Array:
    """The size of each level's mean gap to the last, and its standard error, by time and wave."""
    angles = np.stack([each * scores for each in _FREQUENCIES], axis=2)
    waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=2)
    gaps = waves[:-1] - waves[-1]
    return np.array([np.abs(gaps.mean(axis=3)), gaps.std(axis=3) / math.sqrt(gaps.shape[3])])


@np.errstate(all="ignore")
def _describe(equation: Equation, share: float, ours: Array, theirs: Array, unit: Array) -> str:
    moments = np.array([[each.mean(axis=0), each.std(axis=0)] for each in (ours, theirs)])
    off = np.nan_to_num(np.abs(moments[0] - moments[1]) / unit)
    kind, component = np.unravel_index(off.argmax(), off.shape)
    seen, due = moments[:, kind, component]
    digits = 2 + math.ceil(np.nan_to_num(np.log10(abs(due / (seen - due)))).clip(1, 10))
    name = "x" if equation.single else f"x[{component}]"
    return (
        f"at t = {share * equation.t:.4g}, the {('mean', 'standard deviation')[kind]} of {name} is "
        f"{seen:.{digits}g} where the reference has {due:.{digits}g}"
    )
