"""What every scheme with equal steps is asked, and how each family offers its Euler step."""

import functools
from typing import NamedTuple

from numpy.typing import ArrayLike

from rbmcore._runtime._arguments import Floats, nonnegative, whole_number
from rbmcore._runtime._run import Seed


class Grid(NamedTuple):
    """`size` paths from `x0`, each of `steps` equal steps up to `t`."""

    t: float
    steps: int
    x0: ArrayLike
    size: int
    rng: Seed
    workers: int | None

    def checked(self, most_steps: int) -> "Grid":
        steps = whole_number("steps", self.steps, least=1)
        if steps > most_steps:
            raise ValueError(f"steps must be at most {most_steps:,}, not {steps:,}")
        return self._replace(
            t=nonnegative("t", self.t), steps=steps, size=whole_number("size", self.size)
        )

    @property
    def step(self) -> float:
        return self.t / self.steps


@functools.singledispatch
def euler_on(model: object, grid: Grid) -> Floats:
    """Euler's scheme for the model of a process. Each family registers its own."""
    raise NotImplementedError(type(model))
