"""Each draw's place from 0 to 1, by a map that only earlier rows decide.

Ranks among all the draws would not do for pairs, as the map would then depend on the pair itself.
So the rows go in blocks that grow, and each block is placed among the rows before it.
"""

from itertools import pairwise

import numpy as np

from rbmcheck.laws._arguments import Array

_BLOCKS = (2, 4, 8, 16, 64, 256, 1024)  # where each starts. The rows before the first have no place
_LEVELS = np.unique([*np.linspace(0, 1, 17), 1 / 128, 1 / 32, 31 / 32, 127 / 128])
_APART = 16  # times the doubt about a draw, so that the doubt about its place is small


def places(x: Array, reach: Array | None) -> Array:
    """The least and the most place of each true draw. `x` has a row for each side of the pairs.

    With no `reach` they are codes of labels, of which only the order may be used.
    """
    size = x.shape[1]
    found = np.full((2, *x.shape), 0.5)
    for start, stop in pairwise([*(each for each in _BLOCKS if each < size), size]):
        pilot, block = np.sort(x[:, :start], axis=None), x[:, start:stop]
        if reach is None:
            found[..., start:stop] = _among(pilot, block, 0.0)
            continue
        values, gaps = knots(x[:, :start], reach[:, :start])
        # Past the pilot the map goes on rising, so that a value which is new stands out.
        alone = [max(_APART * gaps[0], 1e-6 * abs(values[0]), 1e-290)]
        spans = np.diff(values) if values.size > 1 else alone
        levels = np.concatenate([[0], _among(pilot, values, gaps / 2), [1]])
        values = np.concatenate([[values[0] - spans[0]], values, [values[-1] + spans[-1]]])
        for end, sign in enumerate((-1, 1)):
            found[end, :, start:stop] = np.interp(
                block + sign * reach[:, start:stop], values, levels
            )
    return found


def knots(x: Array, reach: Array) -> tuple[Array, Array]:
    """Some quantiles that are plainly apart, and how far from each no other may be."""
    picks = np.argsort(x, axis=None)[np.rint(_LEVELS * (x.size - 1)).astype(int)]
    kept: list[tuple[float, float]] = []
    for value, gap in zip(
        x.flat[picks].tolist(), (_APART * reach.flat[picks]).tolist(), strict=True
    ):
        if not kept or value - kept[-1][0] > max(gap, kept[-1][1], 1e-290):
            kept.append((value, gap))
    values, gaps = np.array(kept).T
    return values, gaps


def _among(ranked: Array, x: Array, near: Array | float) -> Array:
    """The share of the `ranked` values below x, where those that are `near` count as a half."""
    below, through = ranked.searchsorted(x - near), ranked.searchsorted(x + near, "right")
    return np.asarray((below + through) / (2 * ranked.size))
