"""What a Brownian or Gauss-Markov process class holds, and the draws that the engine gives it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._pool import require_room
from rbmcore._engine._stopping import BoundLike, Call, Stopping
from rbmcore._engine._suprema import Suprema, Windows, fill_suprema
from rbmcore._engine._variation import Variation
from rbmcore._process import Modelled, Tables, model_of
from rbmcore._records import Exit
from rbmcore._runtime._arguments import Floats, choice
from rbmcore._runtime._run import Seed, path_block, run

#: Searches in a block: about a millisecond.
SEARCH_BLOCK = 2048
#: For an output of `Suprema` that is not needed.
UNWANTED = np.empty(0)
STEP_METHODS = ("auto", "reflection", "skorokhod")
_ALIKE = Variation()


class LinearModel:
    """A free process, perhaps above a floor and under a ceiling.

    `modes` gives the mode of `fill_paths` for each method that the process offers. It is None
    where a step has no closed form.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        floor: Boundary | None,
        modes: Mapping[str, int | None],
        ceiling: float = math.inf,
        variation: Variation = _ALIKE,
    ) -> None:
        self.dynamics, self.floor, self.modes, self.tables = dynamics, floor, modes, Tables()
        self.coefficients = (*dynamics.coefficients, *(floor.coefficients if floor else ()))
        self.ceiling, self.variation = ceiling, variation
        self.stopping = Stopping(dynamics, floor, ceiling, variation)

    def mode(self, method: str) -> int | None:
        if choice("method", method, STEP_METHODS) not in self.modes:
            needs = "reflected(a=0, b)" if method == "reflection" else "reflected(a, b)"
            raise ValueError(f"method must be 'auto', since {method!r} needs GaussMarkov's {needs}")
        return self.modes[method]


class Stoppable(Modelled[Any]):
    """A process with a `LinearModel`, whose passages and exits the engine draws."""

    def first_passage(
        self,
        level: BoundLike,
        x0: ArrayLike = 0.0,
        horizon: float = math.inf,
        *,
        t0: float = 0.0,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """The first time at which the process, started at `x0` at time `t0`, meets `level`.

        No crossing is missed. The level may move or jump, and may lie on either side of the
        start. The time is `inf` if the passage comes after `horizon`, or never. Where never
        cannot be told from late, a `ValueError` asks for a horizon. All times count from 0.
        """
        model: LinearModel = model_of(self)
        return model.stopping.passage(level, Call(x0, horizon, size, rng, workers, t0=t0))

    def first_exit(
        self,
        lower: BoundLike,
        upper: BoundLike,
        x0: ArrayLike = 0.0,
        horizon: float = math.inf,
        *,
        t0: float = 0.0,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Exit:
        """When the process, started at `x0` at time `t0`, leaves (lower, upper), and where.

        The bounds may move, jump and meet, and one may be infinite.
        """
        model: LinearModel = model_of(self)
        return model.stopping.exit(lower, upper, Call(x0, horizon, size, rng, workers, t0=t0))


def search_windows(table: Windows, out: Suprema, rng: Seed, workers: int | None) -> None:
    """Fill `out` with a draw for each of its rows."""
    block, size = path_block(len(table.windows), SEARCH_BLOCK), len(out.values)
    require_room(run(fill_suprema, table, out, size=size, rng=rng, workers=workers, block=block))
