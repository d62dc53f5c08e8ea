"""The law of a diffusion's position: at a time, from many starts, or in periodic steady state."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import RectBivariateSpline

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._chain import Chain
from rbmcheck.laws._solver._clock import Clock
from rbmcheck.laws._solver._ends import with_traps
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._mesh import NEGLIGIBLE, Mesh, fit_mesh
from rbmcheck.laws._solver._region import Region
from rbmcheck.laws._solver._solved import Pushes, SolvedLaw, Transition, TrappedLaw, extrapolate
from rbmcheck.laws._solver._spacing import subdivide
from rbmcheck.laws._solver._wells import require_every_well

APERIODIC = 3e-3  # the share by which a cycle may fail to close
START_ORDER = 6  # nodes that carry a point start: its error is then beyond the extrapolation's
_START_COUNTS = np.array([33, 65, 129, 257])
_SURFACE_POINTS = 1024
_USUAL_CELLS = 150


def table_size(tolerance: float, cells: int = 0) -> int:
    """Points enough that linear interpolation takes a small share of the tolerance.

    A mesh of many `cells` follows a CDF like x^p, for a small p, and its bend is like p cells².
    """
    return 2 * int(13 * np.sqrt(max(1.0, cells / _USUAL_CELLS) / tolerance))


def forward_mesh(region: Region, edges: Array, tolerance: float, floor_share: float = 1.0) -> Mesh:
    def survey(chain: Chain) -> tuple[Array, Array]:
        weights = np.append(0.0, np.diff(edges)) / region.duration, edges == edges[-1]
        # A mesh that suits all paths suits those that no leak has killed.
        ends = tuple(replace(end, leak=0.0) for end in chain.equation.ends)
        chain = replace(chain, equation=replace(chain.equation, ends=(ends[0], ends[1])))
        return chain.history(chain.start(region.starts, 2), edges), np.array(weights)

    return fit_mesh(region, survey, NEGLIGIBLE * tolerance, floor_share=floor_share)


def plan_forward(
    equation: Equation, t: float, starts: Array, tolerance: float
) -> tuple[Mesh, Array]:
    """The coarsest mesh and the edges of the coarsest steps, for a solve up to `t`."""
    region = Region(equation, starts, t - equation.t0)
    edges = Clock(equation, t, region.probes()).edges(first=region.duration / 16)
    return forward_mesh(region, edges, tolerance), edges


def periodic_mesh(region: Region, edges: Array, tolerance: float, floor_share: float = 1.0) -> Mesh:
    def survey(chain: Chain) -> tuple[Array, Array]:
        chain = chain.for_cycles(edges)
        balance = chain.balance(edges)
        for end, bound, node in zip(
            chain.equation.ends, chain.equation.bounds, (0, -1), strict=True
        ):
            if np.isinf(bound) and balance[node] > 1e-3:
                raise ValueError(
                    "a steady state needs a mean drift that brings the process back, but it "
                    f"escapes, or has a vast tail, towards the {end.name}, {bound}"
                )
        weights = np.append(0.0, np.diff(edges)) / region.duration
        return chain.cycle(edges, NEGLIGIBLE * tolerance, rough=True)[0], weights[None]

    mesh = fit_mesh(region, survey, NEGLIGIBLE * tolerance, floor_share=floor_share)
    require_every_well(region, mesh, edges, tolerance)
    return mesh


def periodic_region(equation: Equation, period: float) -> Region:
    """With no start to go by, look at a wall, or else a little way inside the domain."""
    lower, upper = equation.bounds
    walls = [
        z for end, z in zip(equation.ends, (lower, upper), strict=True) if end.kind != "natural"
    ]
    inside = np.clip(0.0, lower + 1, upper - 1) if upper - lower > 2 else (lower + upper) / 2
    return Region(equation, np.array([walls[0] if walls else inside]), period)


def transient(equation: Equation, t: float, x0: float, tolerance: float) -> SolvedLaw:
    leaky, start = any(end.leak for end in equation.ends), np.array([x0])
    try:
        points, cdf, errors = _forward(equation, t, start, tolerance)
    except ValueError:
        if (held := with_traps(equation, t, x0, tolerance)) is None:
            raise
        traps = [end.kind == "absorbing" for end in held.ends]
        points, cdf, errors = _forward(held, t, start, tolerance)
        points[[0, -1]] = np.where(traps, equation.bounds, points[[0, -1]])
        return TrappedLaw(points, cdf[0], errors[0], equation.span(t), traps)
    return SolvedLaw(points, cdf[0], errors[0], equation.span(t), proper=not leaky, endless=leaky)


def transition(
    equation: Equation, t: float, least: float, most: float, tolerance: float
) -> Transition:
    reach = Region(equation, np.array([least, most]), t - equation.t0).reach
    # A surface through a quarter of the values has about 64 times the error of the whole, but only
    # twice that if the starts include an end of the domain, where it may have a corner.
    pairs = zip(equation.ends, equation.bounds, strict=True)
    gain = 1 if any(end.kind == "natural" and z in (least, most) for end, z in pairs) else 8
    # Starts must be a fraction of a deviation apart, so fewer are not worth a try.
    for count in _START_COUNTS[min(5 * (most - least) / reach, _START_COUNTS[-1]) <= _START_COUNTS]:
        starts = np.linspace(least, most, count)
        points, cdf, errors = _forward(equation, t, starts, tolerance, _SURFACE_POINTS)
        rough = RectBivariateSpline(starts[::2], points[::2], cdf[::2, ::2], kx=5, ky=5)
        error = float(errors.max() + np.abs(rough(starts, points) - cdf).max() / gain)
        if error <= tolerance:
            surface = partial(RectBivariateSpline(starts, points, cdf, kx=5, ky=5), grid=False)
            return Transition(
                surface, (least, most), (points[0], points[-1]), equation.span(t), error
            )
    raise ValueError(f"starts must be closer together for so short a time, but are {least}, {most}")


def periodic(equation: Equation, period: float, phases: Array, tolerance: float) -> list[SolvedLaw]:
    region = periodic_region(equation, period)
    edges = Clock(equation, period, region.probes(), marks=phases).edges()
    mesh = periodic_mesh(region, edges, tolerance)
    size = table_size(tolerance, mesh.cells)
    chosen = np.abs(edges - phases[:, None]).argmin(axis=1)

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        steps = subdivide(edges, pace)
        history, residual = mesh.chain(refinement).cycle(steps, APERIODIC * tolerance)
        return mesh.cdf(history[chosen * pace, 0], size), mesh.spilt(history) + 2 * residual

    # Each solve goes round the cycle several times.
    cdfs, errors = extrapolate(solve, 3 * mesh.cells * edges.size, tolerance)
    points = mesh.points(size)
    rows = zip(*equation.frame(phases), cdfs, errors, phases, strict=True)
    return [
        SolvedLaw(shift + stretch * points, cdf, error, equation.span(phase))
        for shift, stretch, cdf, error, phase in rows
    ]


def mean_pushes(equation: Equation, t: float, x0: float | None, tolerance: float) -> Pushes:
    """Until `t`. With no `x0`, the start is the steady state whose period is `t`."""
    if x0 is None:
        region = periodic_region(equation, t)
        edges = Clock(equation, t, region.probes()).edges()
        mesh = periodic_mesh(region, edges, tolerance)
    else:
        region = Region(equation, np.array([x0]), t - equation.t0)
        mesh, edges = plan_forward(equation, t, region.starts, tolerance)

    def solve(refinement: int, pace: int, unit: float) -> tuple[Array, float]:
        chain, steps = mesh.chain(refinement), subdivide(edges, pace)
        if x0 is None:
            cycle, residual = chain.cycle(steps, APERIODIC * tolerance)
            masses = cycle[0]
        else:
            masses, residual = chain.start(region.starts, START_ORDER), 0.0
        pushes, history = chain.pushes(masses, steps)
        return pushes / unit, mesh.spilt(history[pace - 1 :]) + 2 * residual

    unit = max(region.reach, *solve(1, 1, 1.0)[0])
    pushes, errors = extrapolate(partial(solve, unit=unit), 3 * mesh.cells * edges.size, tolerance)
    lower, upper = np.maximum(unit * pushes, 0.0).tolist()
    return Pushes(lower, upper, float(unit * errors.max()))


def _forward(
    equation: Equation, t: float, starts: Array, tolerance: float, size: int = 0
) -> tuple[Array, Array, Array]:
    """Points, and from each start the CDF and its error at them."""
    mesh, edges = plan_forward(equation, t, starts, tolerance)
    size = max(size, 2 * mesh.cells) if size else table_size(tolerance, mesh.cells)

    def solve(refinement: int, pace: int) -> tuple[Array, float]:
        chain, spilt = mesh.chain(refinement), 0.0
        masses = chain.start(starts, START_ORDER)
        for step, masses in enumerate(chain.walk(masses, subdivide(edges, pace))):  # noqa: B020
            if step and step % pace == 0:
                spilt = max(spilt, mesh.spilt(masses))
        return mesh.cdf(masses, size), spilt

    # Further starts share the matrices, which are most of the work.
    cdf, errors = extrapolate(solve, mesh.cells * edges.size * (1 + starts.size / 8), tolerance)
    shift, stretch = equation.frame(np.array(t))
    return shift + stretch * mesh.points(size), cdf, errors
