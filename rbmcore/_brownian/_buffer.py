"""Draws that need the engine's kernel for a floor and a ceiling."""

import math

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE, SWING
from rbmcore._brownian._base import BrownianModel
from rbmcore._engine._buffers import AGE, MEMORY, PUSHES, Buffer, Contents, fill_buffers
from rbmcore._engine._model import SEARCH_BLOCK, UNWANTED
from rbmcore._engine._pool import require_room
from rbmcore._engine._route import OPEN_BUDGET
from rbmcore._engine._tree import mirrored
from rbmcore._engine._windows import Way
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._run import Seed, path_block, run

_NO_PUSHES = np.empty((0, 0))
# What a cell costs at the least.
_VARIATES_IN_A_CELL = 2.0
# A ceiling in deviations of one period, or of unit time. Below the first, a cell's clock would
# underflow. Above the second, a steady state would need more periods than a tree can hold.
_LOWEST, _HIGHEST = 1e-140, 1e28


def feels_ceiling(model: BrownianModel, highest_start: float, t: float) -> bool:
    """Whether the ceiling can change the value at `t`, or before it, with a chance above 2^-60.

    For that, the free path must climb from the highest start to the ceiling, either towards that
    time or from a time when the queue was full. Under a mean drift of -c against the clock, one
    climb of h has a chance of exp(-2 c h) at most.
    """
    if model.ceiling == math.inf or model.variation.lengths or model.dynamics.mean_drift is None:
        return model.ceiling < math.inf
    dynamics, (shift, variance), t = model.dynamics, _cycle(model), float(t)
    climb = model.ceiling - float(highest_start) - dynamics.swing
    if shift < 0.0 and -2.0 * shift * climb > (NEGLIGIBLE + math.log(3.0)) * variance:
        return False
    laps = t / (dynamics.period or 1.0) + bool(dynamics.period)
    return laps == math.inf or climb <= max(shift, 0.0) * laps + SWING * math.sqrt(variance * laps)


def _cycle(model: BrownianModel) -> tuple[float, float]:
    """The mean and the variance of one period, or of unit time."""
    dynamics = model.dynamics
    cycle = model.tables.get("cycle", lambda: dynamics.steps(np.array([0.0, dynamics.period or 1])))
    return float(cycle.shift[0]), float(cycle.variance[0])


def _require_in_scale(model: BrownianModel, t: float) -> None:
    deviation = 1.0 if model.dynamics.mean_drift is None else math.sqrt(_cycle(model)[1])
    if model.ceilings.min(initial=math.inf) < _LOWEST * max(deviation, 1.0):
        raise ValueError(f"ceiling={model.ceiling:g} is too low for doubles to follow the path")
    if t == math.inf and model.ceiling > _HIGHEST * deviation:
        raise ValueError(
            f"ceiling must be below {_HIGHEST * deviation:g} for this steady state, "
            f"not {model.ceiling:g}"
        )


def draw_buffer(
    model: BrownianModel,
    times: Floats,
    starts: Floats,
    mode: int,
    size: int,
    rng: Seed,
    workers: int | None,
    phase: float = 0.0,
) -> Contents:
    """The values at increasing times, and what else `mode` asks for, in each draw's own unit."""
    values, *pushes = allocate(3 if mode == PUSHES else 1, size, times.size)
    ages = allocate(size) if mode in (AGE, MEMORY) else UNWANTED
    given = starts, model.variation.tilts, model.ceilings
    out = Contents(*given, values, ages, *(pushes or [_NO_PUSHES] * 2))
    if not times.size or times[-1] == 0.0:
        values.T[:], ages[:] = starts, np.where(starts, math.inf, 0.0)[: ages.size]
        out.lower[:] = out.upper[:] = 0.0
        return out

    def build() -> Buffer:
        _require_in_scale(model, times[-1])
        if times[-1] < math.inf:
            model.require_in_range(float(times[-1]))
        table = model.windows(times, Way(backwards=True, phase=phase, width=model.ceiling))
        return Buffer(table, mirrored(table.tree))

    buffer = model.tables.get(("buffer", times.tobytes(), phase), build)
    budget = OPEN_BUDGET * (1 + times.size // (1 << 10))
    job, block = (
        (fill_buffers, buffer, out, mode, budget),
        path_block(times.size, SEARCH_BLOCK // 4),
    )
    if (mode == PUSHES and _VARIATES_IN_A_CELL * _cells(model, times) > budget) or require_room(
        run(*job, size=size, rng=rng, workers=workers, block=block)
    ):
        raise ValueError(
            f"t={times[-1]:g} is too far for a ceiling of {model.ceiling:g}: one draw would take "
            f"more than {budget:,} variates; give an earlier t"
        )
    return out


def _cells(model: BrownianModel, times: Floats) -> float:
    """How many cells the narrowest draw needs, at the least, to get to the last time."""
    [shift], [deviation] = model.increments(times[-1:])
    width = float(model.ceilings.min(initial=math.inf))
    with np.errstate(over="ignore"):
        return float(max(abs(shift) / width, np.square(SWING * deviation / width)))
