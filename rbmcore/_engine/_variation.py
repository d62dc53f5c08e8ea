"""Brownian motion with a constant drift or volatility of its own in each draw.

One table serves all the draws. A bridge does not depend on a constant drift, so a draw's own, its
*tilt*, enters only where a free step is drawn. A draw's own volatility is its unit of space.
"""

from typing import NamedTuple

import numpy as np

from rbmcore._runtime._arguments import Floats, require_each

NOTHING = np.zeros(1)


class Variation(NamedTuple):
    """`tilts` are drifts for each unit of variance. `scales` are volatilities, or else None."""

    tilts: Floats = NOTHING
    scales: Floats | None = None
    #: The length of each argument that was given as an array.
    lengths: tuple[tuple[str, int], ...] = ()

    @property
    def steepest(self) -> float:
        return float(np.abs(self.tilts).max(initial=0.0)) if self.lengths else 0.0

    def check(self, size: int) -> None:
        for name, length in self.lengths:
            require_each(name, (length,), size)

    def refuse(self, what: str) -> None:
        if self.lengths:
            raise ValueError(f"{what} needs one {self.lengths[0][0]} for all draws, not an array")

    def inward(self, lengths: Floats) -> Floats:
        """Lengths in each draw's own unit."""
        return lengths if self.scales is None else lengths / self.scales

    def outward(self, *results: Floats) -> None:
        """Turn results, with a row for each draw, back from those units."""
        if self.scales is not None:
            for result in results:
                np.multiply(result.T, self.scales, out=result.T)
