"""The laws of times: until a diffusion is absorbed, and since it was last on its floor."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._chain import Chain
from rbmcheck.laws._solver._clock import Clock
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._mesh import Mesh, Region, fit_mesh
from rbmcheck.laws._solver._position_solver import (
    APERIODIC,
    NEGLIGIBLE,
    START_ORDER,
    forward_mesh,
    periodic_mesh,
    periodic_region,
    table_size,
)
from rbmcheck.laws._solver._solved import MOST_WORK, Solve, SolvedLaw, extrapolate
from rbmcheck.laws._solver._spacing import subdivide

_FINISHED = 3e-3  # the share of the tolerance that may be left when a table ends
_AT_BREAKS = 2e-3  # after a jump the CDF has a term in time^1.5, which needs short steps
_MOST_EXTENSIONS = 40


def absorption(
    equation: Equation, x0: float, horizon: float, side: int, tolerance: float
) -> SolvedLaw:
    """The time of absorption; with `side` -1 or +1, given that it is at that end by the horizon."""
    mesh, breaks, edges, unsettled = _plan_absorption(equation, x0, horizon, tolerance)
    absorbing = [
        node for node, end in zip((0, -1), equation.ends, strict=True) if end.kind == "absorbing"
    ]
    finished = edges[-1] < equation.t0 + horizon and unsettled is None

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        chain = mesh.chain(refinement)
        start = chain.start(np.array([x0]), START_ORDER)
        ends, spilt = [], 0.0
        for step, masses in enumerate(chain.walk(start, subdivide(edges, pace))):
            ends.append(masses[0, [0, -1]])
            if step and step % pace == 0:
                spilt = max(spilt, mesh.spilt(masses))
        absorbed = np.array(ends)[:, absorbing].sum(axis=1)
        cut_off = spilt + (abs(1 - absorbed[-1]) if finished else unsettled or 0.0)
        if not side:
            return absorbed, cut_off
        chosen = np.array(ends)[:, max(side, 0)]
        if not chosen[-1] > NEGLIGIBLE * tolerance:
            raise ValueError(f"side must be likely enough to condition on, but {side} is not")
        return chosen / chosen[-1], cut_off / chosen[-1]

    times = edges - equation.t0, breaks - equation.t0
    confined = horizon == np.inf and all(end.kind != "natural" for end in equation.ends)
    proper, endless = finished or side != 0, not (side or confined)
    return _tabulate(solve, *times, mesh, tolerance, horizon, proper=proper, endless=endless)


def age(equation: Equation, t: float, x0: float, tolerance: float) -> SolvedLaw:
    region = Region(equation, np.array([x0]), t - equation.t0)
    clock, on_floor = Clock(equation, t, region.probes()), x0 == equation.bounds[0]
    mesh = forward_mesh(region, clock.edges(first=region.duration / 16), tolerance, tolerance)
    shortest = _shortest_step(mesh, t)
    edges = clock.edges(shortest, shortest, at_breaks=_AT_BREAKS)

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        chain, steps = mesh.chain(refinement), subdivide(edges, pace)
        history = chain.history(chain.start(region.starts, START_ORDER), steps)
        return 1 - next(_survival(chain, [(history, steps)])), mesh.spilt(history[pace:])

    return _tabulate(
        solve,
        t - edges[::-1],
        t - clock.breaks[::-1],
        mesh,
        tolerance,
        t,
        proper=on_floor,
        endless=not on_floor,
    )


def periodic_age(equation: Equation, period: float, tolerance: float) -> SolvedLaw:
    """The age in steady state at the phase at which the equation starts."""
    region, stop = periodic_region(equation, period), equation.t0 + period
    clock = Clock(equation, stop, region.probes())
    mesh = periodic_mesh(region, clock.edges(), tolerance, tolerance)
    plain = clock.edges(
        *[_AT_BREAKS * period if clock.breaks.size > 2 else np.inf] * 2, at_breaks=_AT_BREAKS
    )
    latest = clock.edges(plain[1] - plain[0], _shortest_step(mesh, stop), at_breaks=_AT_BREAKS)

    def sweep(refinement: int, pace: int, most: int, enough: float) -> tuple[list[Array], float]:
        """The survival function through each period, going back until it falls below `enough`."""
        chain = mesh.chain(refinement)
        steps, last_steps = subdivide(plain, pace), subdivide(latest, pace)
        cycle, residual = chain.cycle(steps, APERIODIC * tolerance)
        legs = [(chain.history(cycle[0], last_steps), last_steps)] + [(cycle, steps)] * (most - 1)
        pieces: list[Array] = []
        for piece in _survival(chain, legs):
            pieces.append(piece[1:] if pieces else piece)
            if piece[-1] < enough:
                break
        return pieces, mesh.spilt(cycle) + 2 * residual + abs(pieces[-1][-1])

    count = len(
        sweep(1, 1, int(MOST_WORK / 16 / mesh.cells / plain.size) + 1, 10 * _FINISHED * tolerance)[
            0
        ]
    )

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        pieces, cut_off = sweep(refinement, pace, count, -np.inf)
        return 1 - np.concatenate(pieces), cut_off

    def ages(first: Array, later: Array) -> Array:
        earlier = stop - later[-2::-1] + period * np.arange(1, count)[:, None]
        return np.append(stop - first[::-1], earlier)

    breaks = ages(clock.breaks, clock.breaks)
    return _tabulate(solve, ages(latest, plain), breaks, mesh, tolerance, np.inf, proper=True)


def _plan_absorption(
    equation: Equation, x0: float, horizon: float, tolerance: float
) -> tuple[Mesh, Array, Array, float | None]:
    """Lengthen the solve until the horizon, or until all is absorbed, or the rest has fled.

    Returns the mesh, the breaks, the edges and, if the rest has fled,
    a bound on how much may yet return.
    """
    start, small = np.array([x0]), _FINISHED * tolerance
    pairs = zip(equation.ends, equation.bounds, strict=True)
    door = min((z for end, z in pairs if end.kind == "absorbing"), key=lambda z: abs(z - x0))
    scale = min(horizon, 1.0)
    for _ in range(3):
        scale = min(horizon, scale * ((door - x0) / Region(equation, start, scale).reach()) ** 2)
    duration = min(horizon, 4 * scale)
    for _ in range(_MOST_EXTENSIONS):
        region = Region(equation, start, duration)
        clock = Clock(equation, equation.t0 + duration, region.probes())
        edges = clock.edges(first=min(scale, duration) / 100, at_breaks=_AT_BREAKS)
        if edges.size * 1000 > MOST_WORK:
            break
        mesh, alive, distance = _survey_absorption(region, edges, door, tolerance)
        half = np.searchsorted(edges, equation.t0 + duration / 2, "right") - 1
        gain, done = abs(alive[half] - alive[-1]), np.flatnonzero(np.abs(alive) < small / 10)
        fled = gain < small and distance[-1] > max(1.3 * distance[half], 2 * abs(door - x0))
        fled &= horizon == np.inf and not done.size
        if done.size or fled or duration == horizon:
            edges = edges[: done[0] + 2] if done.size else edges
            breaks = np.append(clock.breaks[clock.breaks < edges[-1]], edges[-1])
            return mesh, breaks, edges, 10 * gain if fled else None
        duration = min(horizon, 4 * duration)
    raise ValueError(
        f"horizon must be shorter, since the passage is still undecided at {duration:.3g}"
    )


def _survey_absorption(
    region: Region, edges: Array, door: float, tolerance: float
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
        return history, weights[None] / weights.sum()

    return fit_mesh(region, survey, NEGLIGIBLE * tolerance), found[0], found[1]


def _shortest_step(mesh: Mesh, t: float) -> float:
    """An age's CDF rises like a square root, so steps shrink until the floor's cell is felt."""
    nodes = mesh.points(mesh.cells)[:2]
    variance = mesh.equation.coefficients(np.linspace(mesh.equation.t0, t, 17), nodes)[1].max()
    return float((nodes[1] - nodes[0]) ** 2 / variance) if variance else np.inf


def _survival(chain: Chain, legs: list[tuple[Array, Array]]) -> Iterator[Array]:
    """P(age > u) through each leg of masses and their edges, going back in time.

    It is the mass at time t - u, times the chance of keeping off the floor from there until t.
    """
    floor, top = chain.equation.ends
    ends = replace(floor, kind="absorbing"), top
    killed = replace(chain, equation=replace(chain.equation, ends=ends))
    chances = np.sign(np.arange(chain.nodes.size, dtype=float))[None]
    for history, edges in legs:
        backward = killed.history(chances, edges[::-1])
        chances = backward[-1]
        yield np.einsum("tkn,tkn->t", history[::-1], backward)


def _tabulate(
    solve: Solve,
    edges: Array,
    breaks: Array,
    mesh: Mesh,
    tolerance: float,
    longest: float,
    *,
    proper: bool,
    endless: bool = False,
) -> SolvedLaw:
    """Extrapolate CDFs that are known at the subdivided `edges`, and smooth between `breaks`."""
    size = table_size(tolerance)
    parts = 2 * max(size // edges.size, size // 160)
    points, corners = subdivide(edges, parts), np.searchsorted(edges, breaks)

    def interpolated(refinement: int, pace: int) -> tuple[Array, float]:
        values, cut_off = solve(refinement, pace)
        times, table = subdivide(edges, pace), np.empty(points.size)
        for first, last in pairwise(corners):
            known, wanted = (slice(first * n, last * n + 1) for n in (pace, parts))
            degree = min(5, (last - first) * pace)
            table[wanted] = make_interp_spline(times[known], values[known], degree)(points[wanted])
        return table, cut_off

    cdf, errors = extrapolate(interpolated, mesh.cells * edges.size, tolerance)
    return SolvedLaw(points, cdf, errors, (0.0, longest), proper=proper, endless=endless)
