"""Tables of laws in time, and the time since a diffusion was last on its floor."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._chain import Chain
from rbmcheck.laws._solver._clock import Clock
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._mesh import Mesh
from rbmcheck.laws._solver._position_solver import (
    APERIODIC,
    START_ORDER,
    forward_mesh,
    periodic_mesh,
    periodic_region,
    table_size,
)
from rbmcheck.laws._solver._region import Region
from rbmcheck.laws._solver._solved import MOST_WORK, Solve, SolvedLaw, extrapolate
from rbmcheck.laws._solver._spacing import subdivide

FINISHED = 3e-3  # the share of the tolerance that may be left when a table ends
AT_BREAKS = 2e-3  # after a jump the CDF has a term in time^1.5, which needs short steps


def age(equation: Equation, t: float, x0: float, tolerance: float) -> SolvedLaw:
    region = Region(equation, np.array([x0]), t - equation.t0)
    clock, on_floor = Clock(equation, t, region.probes()), x0 == equation.bounds[0]
    mesh = forward_mesh(region, clock.edges(first=region.duration / 16), tolerance, tolerance)
    shortest = _shortest_step(mesh, t)
    edges = clock.edges(shortest, shortest, at_breaks=AT_BREAKS)

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        chain, steps = mesh.chain(refinement), subdivide(edges, pace)
        history = chain.history(chain.start(region.starts, START_ORDER), steps)
        return 1 - next(_survival(chain, [(history, steps)])), mesh.spilt(history[pace:])

    return tabulate(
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
        *[AT_BREAKS * period if clock.breaks.size > 2 else np.inf] * 2, at_breaks=AT_BREAKS
    )
    latest = clock.edges(plain[1] - plain[0], _shortest_step(mesh, stop), at_breaks=AT_BREAKS)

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
        sweep(1, 1, int(MOST_WORK / 16 / mesh.cells / plain.size) + 1, 10 * FINISHED * tolerance)[0]
    )

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        pieces, cut_off = sweep(refinement, pace, count, -np.inf)
        return 1 - np.concatenate(pieces), cut_off

    def ages(first: Array, later: Array) -> Array:
        earlier = stop - later[-2::-1] + period * np.arange(1, count)[:, None]
        return np.append(stop - first[::-1], earlier)

    breaks = ages(clock.breaks, clock.breaks)
    return tabulate(solve, ages(latest, plain), breaks, mesh, tolerance, np.inf, proper=True)


def _shortest_step(mesh: Mesh, t: float) -> float:
    """An age's CDF rises like a square root, so steps shrink until the floor's cell is felt."""
    if mesh.doubts[0].cells:
        raise ValueError("volatility must be positive on the floor for an age, but vanishes there")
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


def tabulate(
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
    table = TimeTable(edges, breaks, tolerance)

    def interpolated(refinement: int, pace: int) -> tuple[Array, float]:
        values, cut_off = solve(refinement, pace)
        return table.fill(values, pace), cut_off

    cdf, errors = extrapolate(interpolated, mesh.cells * edges.size, tolerance)
    return SolvedLaw(table.points, cdf, errors, (0.0, longest), proper=proper, endless=endless)


class TimeTable:
    """The points at which a function of time is tabulated."""

    def __init__(self, edges: Array, breaks: Array, tolerance: float) -> None:
        size = table_size(tolerance)
        self._edges, self._corners = edges, np.searchsorted(edges, breaks)
        self._parts = 2 * max(size // edges.size, size // 160)
        self.points = subdivide(edges, self._parts)

    def fill(self, values: Array, pace: int) -> Array:
        """From `values` at the edges, with each step cut into `pace`."""
        times, table = subdivide(self._edges, pace), np.empty(self.points.size)
        for first, last in pairwise(self._corners):
            known, wanted = (slice(first * n, last * n + 1) for n in (pace, self._parts))
            spline = make_interp_spline(times[known], values[known], min(5, (last - first) * pace))
            table[wanted] = spline(self.points[wanted])
        return table
