"""What a Brownian or Gauss-Markov process class holds, and the draws that the engine gives it."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np

from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._passage import Passage
from rbmcore._engine._route import Route
from rbmcore._engine._search import require_room
from rbmcore._engine._suprema import Suprema, Windows, fill_suprema
from rbmcore._functions._coefficient import CoefficientLike, table_key
from rbmcore._process import Tables
from rbmcore._runtime._arguments import choice, nonnegative
from rbmcore._runtime._run import Seed, path_block, run

#: Searches in a block: about a millisecond.
SEARCH_BLOCK = 2048
#: For an output of `Suprema` that is not needed.
UNWANTED = np.empty(0)
STEP_METHODS = ("auto", "reflection", "skorokhod")


class LinearModel:
    """A free process, perhaps above a floor.

    `modes` gives the mode of `fill_paths` for each method that the process offers. It is None
    where a step has no closed form.
    """

    def __init__(
        self, dynamics: Dynamics, floor: Boundary | None, modes: Mapping[str, int | None]
    ) -> None:
        self.dynamics, self.floor, self.modes, self.tables = dynamics, floor, modes, Tables()
        self.coefficients = (*dynamics.coefficients, *(floor.coefficients if floor else ()))

    def mode(self, method: str) -> int | None:
        if choice("method", method, STEP_METHODS) not in self.modes:
            needs = "reflected(a=0, b)" if method == "reflection" else "reflected(a, b)"
            raise ValueError(f"method must be 'auto', since {method!r} needs GaussMarkov's {needs}")
        return self.modes[method]

    def route(
        self, kind: Callable[..., Route], level: CoefficientLike, *options: Hashable
    ) -> Route:
        """The stages towards a level. The first of the `options` is the horizon."""

        def build() -> Route:
            return kind(self.dynamics, self.floor, level, *options)

        key = table_key(level)
        return build() if key is None else self.tables.get((kind, key, *options), build)

    def passage(self, level: CoefficientLike, horizon: float) -> Route:
        return self.route(Passage, level, nonnegative("horizon", horizon, infinite=True))


def search_windows(table: Windows, out: Suprema, rng: Seed, workers: int | None) -> None:
    """Fill `out` with a draw for each of its rows."""
    block, size = path_block(len(table.windows), SEARCH_BLOCK), len(out.values)
    require_room(run(fill_suprema, table, out, size=size, rng=rng, workers=workers, block=block))
