"""When a diffusion is absorbed, at which end, and where it is if it has not been.

Ends that meet need no case of their own. The solve is lengthened as the gap between them shrinks,
and stops when no mass is left, which is before they meet.
"""

from dataclasses import dataclass, replace

import numpy as np

from rbmcheck.laws._arguments import Array, require
from rbmcheck.laws._solver._chain import Chain
from rbmcheck.laws._solver._clock import Clock
from rbmcheck.laws._solver._ends import with_traps
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._exit_law import ExitLaw
from rbmcheck.laws._solver._mesh import NEGLIGIBLE, Mesh, fit_mesh
from rbmcheck.laws._solver._position_solver import START_ORDER, table_size
from rbmcheck.laws._solver._region import Region
from rbmcheck.laws._solver._solved import MOST_WORK, SolvedLaw, extrapolate
from rbmcheck.laws._solver._spacing import subdivide
from rbmcheck.laws._solver._time_solver import AT_BREAKS, FINISHED, TimeTable, tabulate
from rbmcheck.laws._solver._timeless import is_steady

_MOST_EXTENSIONS = 40
_NARROWING = 1 / 3  # of the gap between the ends, in one extension


@dataclass(frozen=True)
class Question:
    """`equation` starts at time 0, and its absorbing ends stand in for some of the `model`'s."""

    model: Equation
    equation: Equation
    x0: float
    horizon: float
    tolerance: float


@dataclass(frozen=True)
class _Plan:
    x0: float
    mesh: Mesh
    breaks: Array
    edges: Array
    finished: bool  # all is absorbed before the horizon
    unsettled: float  # if the rest has fled, a bound on how much may yet return

    def solve(self, refinement: int, pace: int) -> tuple[Array, Array, float]:
        """The mass absorbed at each end by each edge, the last masses, and what was cut off."""
        chain, ends, spilt = self.mesh.chain(refinement), [], 0.0
        start = chain.start(np.array([self.x0]), START_ORDER)
        for step, masses in enumerate(chain.walk(start, subdivide(self.edges, pace))):
            ends.append(masses[0, [0, -1]])
            if step and step % pace == 0:
                spilt = max(spilt, self.mesh.spilt(masses))
        absorbed = np.array(ends) * [end.kind == "absorbing" for end in chain.equation.ends]
        left = abs(1 - absorbed[-1].sum()) if self.finished else self.unsettled
        return absorbed, masses, spilt + left


def absorption(question: Question, side: int) -> SolvedLaw:
    """The time of absorption; with `side` -1 or +1, given that it is at that end by the horizon."""
    equation, horizon = question.equation, question.horizon
    doors = [end.kind == "absorbing" for end in equation.ends]
    try:
        return _absorption(question, side, doors)
    except ValueError:
        # With no horizon, only an equation without t is sure never to open a trap again.
        if horizon == np.inf and not is_steady(equation, question.x0):
            raise
        stop = horizon if horizon < np.inf else 1.0
        held = with_traps(equation, stop, question.x0, question.tolerance)
        if held is None:
            raise
    return _absorption(replace(question, equation=held), side, doors)


def _absorption(question: Question, side: int, doors: list[bool]) -> SolvedLaw:
    """An absorbing end that is not one of the `doors` is a trap, whose paths never arrive."""
    plan, horizon, tolerance = _plan(question), question.horizon, question.tolerance

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        absorbed, _, cut_off = plan.solve(refinement, pace)
        if not side:
            return absorbed[:, doors].sum(axis=1), cut_off
        chosen = absorbed[:, max(side, 0)]
        if not chosen[-1] > NEGLIGIBLE * tolerance:
            raise ValueError(f"side must be likely enough to condition on, but {side} is not")
        return chosen / chosen[-1], cut_off / chosen[-1]

    kinds = [end.kind for end in question.equation.ends]
    trapped = kinds.count("absorbing") > sum(doors)
    confined = horizon == np.inf and "natural" not in kinds and not trapped
    proper, endless = (plan.finished and not trapped) or side != 0, not (side or confined)
    where = plan.edges, plan.breaks, plan.mesh
    return tabulate(solve, *where, tolerance, horizon, proper=proper, endless=endless)


def exit_law(question: Question) -> ExitLaw:
    """The mass that has left at each end by each time, and that below each place at the horizon."""
    equation, horizon, tolerance = question.equation, question.horizon, question.tolerance
    plan = _plan(question, survivors=True)
    size = table_size(tolerance, plan.mesh.cells)
    require(plan.finished or horizon < np.inf, "horizon", horizon, "finite if some never leave")
    mesh, table = plan.mesh, TimeTable(plan.edges, plan.breaks, tolerance)

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        absorbed, masses, cut_off = plan.solve(refinement, pace)
        lower, upper = (table.fill(column, pace) for column in absorbed.T)
        inside = mesh.cdf(masses, size)[0]
        inside = (inside - inside[0]) * (not plan.finished)
        return np.concatenate([lower, upper, lower + upper, inside]), cut_off

    # The errors of three tables add up in the joint law.
    found = extrapolate(solve, mesh.cells * plan.edges.size, tolerance / 3)
    shift, stretch = equation.frame(plan.edges[-1])
    points, endless = shift + stretch * mesh.points(size), horizon < np.inf
    cdfs, errors = (np.split(each, table.points.size * np.arange(1, 4)) for each in found)
    lower, upper, either, inside = zip(cdfs, errors, strict=True)

    def timed(part: tuple[Array, Array], proper: bool = False) -> SolvedLaw:
        return SolvedLaw(table.points, *part, (0.0, horizon), proper=proper, endless=endless)

    survivor = SolvedLaw(points, *inside, (-np.inf, np.inf), proper=False, endless=True)
    parts = timed(lower), survivor, timed(upper)
    return ExitLaw(equation, horizon, timed(either, plan.finished), parts, points[[0, -1]])


def _plan(question: Question, *, survivors: bool = False) -> _Plan:
    """Lengthen the solve until the horizon, or until all is absorbed, or the rest has fled."""
    equation, x0, horizon = question.equation, question.x0, question.horizon
    start, small = np.array([x0]), FINISHED * question.tolerance
    pairs = zip(equation.ends, equation.bounds, strict=True)
    doors = [z for end, z in pairs if end.kind == "absorbing"]
    door = min(doors, key=lambda z: abs(z - x0))
    # Mass that leaves one door behind is only on its way to another.
    open_ended = any(end.kind == "natural" for end in equation.ends) or equation.moving
    may_flee = horizon == np.inf and len(doors) == 1 and open_ended

    def allowed(begin: float, wanted: float) -> float:
        return equation.narrows(begin, min(horizon, wanted), _NARROWING)

    scale = allowed(0.0, 1.0)
    for _ in range(3):
        scale = allowed(0.0, scale * ((door - x0) / Region(equation, start, scale).reach) ** 2)
    duration = allowed(0.0, 4 * scale)
    for _ in range(_MOST_EXTENSIONS):
        region = Region(equation, start, duration)
        clock = Clock(equation, duration, region.probes())
        edges = clock.edges(first=min(scale, duration) / 100, at_breaks=AT_BREAKS)
        if edges.size * 1000 > MOST_WORK:
            break
        last = survivors and duration == horizon
        mesh, alive, distance = _survey_absorption(region, edges, door, question.tolerance, last)
        half = np.searchsorted(edges, duration / 2, "right") - 1
        gain, done = abs(alive[half] - alive[-1]), np.flatnonzero(np.abs(alive) < small / 10)
        fled = gain < small and distance[-1] > max(1.3 * distance[half], 2 * abs(door - x0))
        fled &= may_flee and not done.size
        if done.size or fled or duration == horizon:
            edges = edges[: done[0] + 2] if done.size else edges
            _require_doors_within_walls(question, edges)
            breaks = np.append(clock.breaks[clock.breaks < edges[-1]], edges[-1])
            return _Plan(
                x0, mesh, breaks, edges, edges[-1] < horizon and not fled, 10 * gain * fled
            )
        duration = allowed(duration, 4 * duration)
    raise ValueError(
        f"horizon must be shorter, since the passage is still undecided at {duration:.3g}"
    )


def _require_doors_within_walls(question: Question, edges: Array) -> None:
    """Past a wall, a door would no longer be the end that the path feels."""
    model, t = question.model, subdivide(edges, 64)
    for door, wall, sign in zip(question.equation.ends, model.ends, (1, -1), strict=True):
        if door is not wall:
            place = question.equation.position(door, t)
            rule = f"{'above' if sign > 0 else 'below'} the {wall.name} at all times"
            require(sign * (place - model.position(wall, t)) >= 0, door.name, place, rule)


def _survey_absorption(
    region: Region, edges: Array, door: float, tolerance: float, survivors: bool
) -> tuple[Mesh, Array, Array]:
    """A mesh, and at each edge roughly how much mass is alive and how far it is from `door`."""
    ends = region.equation.ends
    found: list[Array] = []

    def survey(chain: Chain) -> tuple[Array, Array]:
        history = chain.history(chain.start(region.starts, 2), edges)
        inner = slice(int(ends[0].kind == "absorbing"), -1 if ends[1].kind == "absorbing" else None)
        masses = np.abs(history[:, 0, inner])
        alive = history[:, 0, inner].sum(axis=1)
        found[:] = alive, masses @ np.abs(chain.nodes[inner] - door) / (masses.sum(axis=1) + 1e-300)
        # What matters is where the mass is while it is being absorbed.
        weights = (
            np.abs(np.diff(alive, prepend=alive[0]))
            + 1e-3 * np.diff(edges, prepend=edges[0]) / region.duration
        )
        sets = [weights / weights.sum(), *[edges == edges[-1]] * survivors]
        return history, np.array(sets)

    return fit_mesh(region, survey, NEGLIGIBLE * tolerance), found[0], found[1]
