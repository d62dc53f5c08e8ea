"""Where the mass goes, found by rough solves, and a smooth mesh that is fine just there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._chain import Chain
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._spacing import spread

# A rough solve: masses by time, start and node, and weights of the times that matter, a row a set.
Survey = Callable[[Chain], tuple[Array, Array]]

_DENSITY = 16.0  # about eighty cells across a bell curve
_GROWTH = 0.15
_PARTS = 4  # samples to a cell, for smoothing
_SMOOTHING = 2  # cells over which the spacing is blurred
_MOST_SURVEYS = 8
# Central differences stay accurate far beyond 1. This only calms the empty outskirts.
_PECLET = 50.0
# Surveys err on the wide side: a tail falls by at most a factor of 4 from cell to cell.
_SURVEY_PECLET = 0.6


class Mesh:
    """A smooth map from [0, 1], so that the errors on its refinements are a series in width²."""

    def __init__(self, equation: Equation, points: Array, spacing: Array) -> None:
        self.equation = equation
        rough = spread(points, spacing, _GROWTH, _PARTS)
        self.cells = max((rough.size - 1) // _PARTS, 8)
        reach = min(5 * _SMOOTHING * _PARTS, rough.size - 1)
        bell = np.exp(-0.5 * np.linspace(-5, 5, 2 * reach + 1) ** 2)
        # Odd reflection makes the mesh symmetric about each end, as a mirror there needs.
        padded = np.pad(rough, reach, "reflect", reflect_type="odd")
        smooth = np.convolve(padded, bell / bell.sum(), "valid")
        self._ends = points[[0, -1]]
        self._map = make_interp_spline(np.linspace(0, 1, smooth.size), smooth, k=5)

    def points(self, count: int) -> Array:
        points = self.place(np.linspace(0, 1, count + 1))
        points[[0, -1]] = self._ends
        return points

    def place(self, share: Array) -> Array:
        return np.asarray(self._map(share))

    def chain(self, refinement: int) -> Chain:
        return Chain(self.equation, self.points(self.cells * refinement), _PECLET)

    def cdf(self, masses: Array, count: int) -> Array:
        """Each row's CDF at `points(count)`. A node's mass reaches halfway to its neighbours."""
        between = self.points(2 * (masses.shape[1] - 1))[1::2]
        spline = make_interp_spline(between, np.cumsum(masses[:, :-1], axis=1), k=5, axis=1)
        return np.asarray(spline(self.points(count)))

    def spilt(self, masses: Array) -> float:
        """Mass lost to rounding, or in the last cell at a natural end and so perhaps cut off."""
        width = (masses.shape[-1] - 1) // self.cells
        outer = masses[..., :width], masses[..., -width:]
        pairs = zip(self.equation.ends, outer, strict=True)
        leaky = any(end.leak for end in self.equation.ends)
        rounding = 0.0 if leaky else float(np.abs(masses.sum(axis=-1) - 1).max())
        return rounding + sum(
            float(np.abs(m).sum(axis=-1).max()) for end, m in pairs if end.kind == "natural"
        )


@dataclass(frozen=True)
class Region:
    """What is known before any solve: where paths start, and roughly how far they diffuse."""

    equation: Equation
    starts: Array
    duration: float

    def reach(self) -> float:
        t = self.equation.t0 + self.duration * np.linspace(0.01, 0.99, 17)
        drift, variance = self.equation.coefficients(t, self.starts)
        with np.errstate(all="ignore"):
            spread = (
                np.sqrt(variance.mean() * self.duration) or np.abs(drift).mean() * self.duration
            )
        if not 0 < spread < np.inf:
            place = f"x = {self.starts[0]:.6g}"
            raise ValueError(f"drift and volatility must be finite and not both 0, as at {place}")
        return float(spread)

    def probes(self) -> Array:
        """The start and a point nearby, since a coefficient may hide its changes at one point."""
        lower, upper = self.equation.bounds
        start = self.starts[0]
        room = max(lower - start, upper - start, key=abs)
        return np.array([start, start + 0.37 * np.sign(room) * min(abs(room), self.reach())])

    def wide_nodes(self) -> Array:
        """Nodes at all scales around the start and the finite ends, while the model is finite."""
        centre, reach = float(np.median(self.starts)), self.reach() + np.ptp(self.starts)
        sides = []
        for end, bound in zip(self.equation.ends, self.equation.bounds, strict=True):
            sign, room = np.sign(bound - centre), abs(bound - centre)
            if np.isinf(bound):
                sides.append(centre + sign * reach * np.geomspace(1e-6, 1e7, 130))
            elif room:
                inner = _geometric(1e-6 * min(reach, room), room / 2)
                natural = end.kind == "natural"
                outer = _geometric(1e-30 * room if natural else 1e-3 * min(reach, room), room / 2)
                sides += [
                    centre + sign * inner,
                    bound - sign * outer[:-1],
                    [] if natural else [bound],
                ]
        nodes = np.unique(np.concatenate([[centre], *sides]))
        nodes = nodes[np.append(True, np.diff(nodes) > 1e-12 * np.abs(nodes[1:]))]
        t = np.array([self.equation.t0 + self.duration * 0.01])
        usable = np.all(np.abs(self.equation.coefficients(t, nodes)) < 1e100, axis=(0, 1))
        for end, bound in zip(self.equation.ends, self.equation.bounds, strict=True):
            # Past the first overflow towards a natural end nothing is used.
            beyond = (nodes - centre) * np.sign(bound - centre) * (end.kind == "natural")
            keep = beyond < beyond[~usable & (beyond > 0)].min(initial=np.inf)
            nodes, usable = nodes[keep], usable[keep]
        if not usable[nodes == centre].all():
            raise ValueError(f"drift and variance must be below 1e100, as at x = {centre:.6g}")
        return np.asarray(nodes)

    def around_starts(self, nodes: Array) -> NDArray[np.bool_]:
        """The nodes that a path may visit against its drift, sooner than any survey looks."""
        extremes = self.starts[[0, -1]]
        drift, variance = self.equation.coefficients(np.array([self.equation.t0]), extremes)
        with np.errstate(all="ignore"):
            upstream = np.fmin(12 * variance[0] / np.abs(drift[0]), 6 * self.reach())
        margin = np.minimum(upstream, np.abs(extremes - self.equation.bounds) / 2)
        return np.asarray((nodes >= extremes[0] - margin[0]) & (nodes <= extremes[1] + margin[1]))

    def layers(self, nodes: Array) -> list[float]:
        """The thickness of the layer in which the solution may turn sharply, at each end."""
        t = self.equation.t0 + self.duration * (np.arange(101) + 0.5) / 101
        edges = np.append(self.equation.t0, t)
        drift, variance = self.equation.motion(nodes[[0, -1]], edges, np.full(1, 0.5), np.ones(1))
        with np.errstate(over="ignore"):
            balanced = (variance / (np.abs(drift) + 1e-300)).min(axis=0)
        thicknesses = []
        for end, node in zip(self.equation.ends, (0, -1), strict=True):
            scales = [balanced[node], self.reach(), np.ptp(nodes) / 4]
            if end.kind == "absorbing":
                scales.append(np.abs(self.starts - nodes[node]).min() / 2)
            thicknesses.append(
                0.0 if end.kind == "natural" else max(min(scales), 1e-12 * scales[1])
            )
        return thicknesses


def fit_mesh(
    region: Region, survey: Survey, negligible: float, *, floor_share: float = 1.0
) -> Mesh:
    """Survey on ever better meshes, until the range of the mass settles.

    `floor_share` narrows the cells at the lower end, for a solution that is singular there.
    """
    nodes, ends = region.wide_nodes(), region.equation.ends
    for attempt in range(_MOST_SURVEYS):
        masses, weights = survey(Chain(region.equation, nodes, _SURVEY_PECLET))
        masses = np.abs(masses)
        for end, bound, node in zip(ends, region.equation.bounds, (0, -1), strict=True):
            masses[..., node] *= end.kind != "absorbing"
            if not attempt and np.isinf(bound) and masses[..., node].max() > 1e-3:
                raise ValueError(
                    "the process must neither explode nor go where its coefficients are not "
                    f"finite, but passes {nodes[node]:.3g}"
                )
        below, above = np.cumsum(masses, axis=-1), np.cumsum(masses[..., ::-1], axis=-1)[..., ::-1]
        occupied = np.minimum(below.max(axis=(0, 1)), above.max(axis=(0, 1))) > negligible
        first, last = np.flatnonzero(occupied | region.around_starts(nodes))[[0, -1]]
        first = max(first - 2, 0) if ends[0].kind == "natural" else 0
        last = min(last + 2, nodes.size - 1) if ends[1].kind == "natural" else nodes.size - 1

        # Equal steps in log(1 - log(tail)) suit Gaussian, exponential and power tails alike.
        # Mass beside a wall is no tail, so the count starts from what its layer holds.
        layers = region.layers(nodes)
        inside = np.searchsorted(nodes, [nodes[0] + layers[0], nodes[-1] - layers[1]])
        below += below[..., inside[:1]] * (layers[0] > 0)
        above += above[..., inside[1:]] * (layers[1] > 0)
        tail = np.clip(np.minimum(below, above), negligible, 1.0)
        cells = np.tensordot(weights, masses / (tail * (1 - np.log(tail))), 1).max(axis=(0, 1))
        extent = nodes[last] - nodes[first]
        spacing = 1 / (_DENSITY * cells / np.gradient(nodes) + 12 / extent)
        for node, layer in ((0, layers[0] * floor_share), (-1, layers[1])):
            spacing[node] = min(spacing[node], _GROWTH * layer or np.inf)
        mesh = Mesh(region.equation, nodes[first : last + 1], spacing[first : last + 1])
        resolved = _DENSITY * cells[occupied].max() < 3
        if attempt and resolved and extent > np.ptp(nodes) / 2:
            break
        nodes = mesh.points(2 * mesh.cells)
    return mesh


def _geometric(least: float, most: float) -> Array:
    return np.geomspace(least, most, int(10 * np.log10(most / least)) + 2)
