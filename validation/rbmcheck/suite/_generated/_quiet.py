"""With almost no noise, a path follows the integral of its drift."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.suite._generated._case import UndecidedError
from rbmcheck.suite._generated._walk import BESIDE, Walk

_DEVIATIONS = 25  # A reflected path strays so far from its course with chance below 1e-30.
_PARTS = 64  # Into which each gap between knots is cut.


class Path(NamedTuple):
    """At the times `t`, every draw is within `blur` of `x`."""

    t: Array
    x: Array
    blur: Array


def noiseless(walk: Walk) -> Path:
    knots = walk.knots()
    parts = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(1, _PARTS) / _PARTS
    t = np.union1d(knots, parts[np.diff(knots) > 3 * BESIDE])
    mean, scale, _ = walk.motion.course(t)
    if (scale <= 0).any():
        raise UndecidedError
    clock, curves = walk.curves(t)
    z = np.full(t.size, (walk.x0 - mean[0]) / scale[0])
    if "ceiling" in curves:
        walls = zip(curves.get("floor", np.full(t.size, -np.inf)), curves["ceiling"], strict=True)
        z = np.array([*accumulate(walls, lambda z, at: min(max(z, at[0]), at[1]), initial=z[0])])[
            1:
        ]
    elif "floor" in curves:
        z = np.maximum(z, np.maximum.accumulate(curves["floor"]))
    # Between two times a curve may peak: by less than its bend, or by its slope beside a break.
    widths = np.diff(t)
    wide = widths > 3 * BESIDE
    middles = walk.curves(t[:-1] + widths / 2)[1].values()
    missed = np.zeros(widths.size)
    for curve, middle in zip(curves.values(), middles, strict=True):
        bend = np.abs(middle - (curve[1:] + curve[:-1]) / 2)
        missed += wide * (4 * bend + 4 * BESIDE * np.abs(np.diff(curve)) / widths)
    size = np.maximum.accumulate(np.abs(z) + np.abs(mean / scale))
    blur = _DEVIATIONS * np.sqrt(clock[-1] - clock[0]) + missed.max() + 1e-7 * (1 + size)
    return Path(t, mean + scale * z, scale * blur)
