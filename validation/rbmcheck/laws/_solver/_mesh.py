"""Where the mass goes, found by rough solves, and a smooth mesh that is fine just there."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._chain import Chain
from rbmcheck.laws._solver._region import DECADE, DEEP, SHALLOW, Doubt, Region
from rbmcheck.laws._solver._spacing import spread

# A rough solve: masses by time, start and node, and weights of the times that matter, a row a set.
Survey = Callable[[Chain], tuple[Array, Array]]

NEGLIGIBLE = 1e-3  # the share of the tolerance that a mesh may leave outside
_DENSITY = 16.0  # about eighty cells across a bell curve
_GROWTH = 0.15
_PARTS = 4  # samples to a cell, for smoothing
_SMOOTHING = 2  # cells over which the spacing is blurred
_MOST_SURVEYS = 8
# Central differences stay accurate far beyond 1. This only calms the empty outskirts.
_PECLET = 50.0
# Surveys err on the wide side: a tail falls by at most a factor of 4 from cell to cell.
_SURVEY_PECLET = 0.6
_TOO_SWIFT = (
    "the drift must not outrun the noise so far that doubles cannot follow the law: "
    "shorten the time, or start later"
)


class Mesh:
    """A smooth map from [0, 1], so that the errors on its refinements are a series in width²."""

    def __init__(self, region: Region, points: Array, spacing: Array, outside: float) -> None:
        """The mass beyond an end that is cut off is at most `outside` at any one time."""
        self.equation, self._region, self._outside = region.equation, region, outside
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
        if not np.isfinite(masses).all():
            raise ValueError(_TOO_SWIFT)
        between = self.points(2 * (masses.shape[1] - 1))[1::2]
        spline = make_interp_spline(between, np.cumsum(masses[:, :-1], axis=1), k=5, axis=1)
        return np.asarray(spline(self.points(count)))

    def spilt(self, masses: Array) -> float:
        """Mass lost to rounding, or so near an end that it may be cut off or misplaced."""
        leaky = any(end.leak for end in self.equation.ends)
        rounding = 0.0 if leaky else float(np.abs(masses.sum(axis=-1) - 1).max())
        width = (masses.shape[-1] - 1) // self.cells
        return rounding + self.doubted(masses, width, 0) + self.doubted(masses, width, 1)

    def doubted(self, masses: Array, width: int, side: int) -> float:
        """The same at one end, with `width` nodes to a cell."""
        weight, miss = self.doubts[side]
        if not weight:
            return 0.0
        door = int(self.equation.ends[side].kind == "absorbing")
        inwards = masses[..., ::-1] if side else masses
        found = weight * np.abs(inwards[..., door : door + width]).sum(axis=-1).max()
        return float(found + (miss * np.abs(inwards[..., 0]).max() if door else 2 * self._outside))

    @cached_property
    def doubts(self) -> tuple[Doubt, Doubt]:
        nodes = self.points(self.cells)
        return self._region.doubt(0, *nodes[:2]), self._region.doubt(1, *nodes[:-3:-1])


def fit_mesh(
    region: Region, survey: Survey, negligible: float, *, floor_share: float = 1.0
) -> Mesh:
    """Survey on ever better meshes, until the range of the mass settles.

    `floor_share` narrows the cells at the lower end, for a solution that is singular there.
    """
    ends = region.equation.ends
    nodes, masses, weights = _first_survey(region, survey, negligible)
    for attempt in range(_MOST_SURVEYS):
        if attempt:
            masses, weights = survey(Chain(region.equation, nodes, _SURVEY_PECLET))
        masses = np.abs(masses)
        for end, node in zip(ends, (0, -1), strict=True):
            masses[..., node] *= end.kind != "absorbing"
        below, above = np.cumsum(masses, axis=-1), np.cumsum(masses[..., ::-1], axis=-1)[..., ::-1]
        occupied = np.minimum(below.max(axis=(0, 1)), above.max(axis=(0, 1))) > negligible
        if not (
            np.isfinite(masses).all() and (kept := occupied | region.around_starts(nodes)).any()
        ):
            raise ValueError(_TOO_SWIFT)
        first, last = np.flatnonzero(kept)[[0, -1]]
        first = max(first - 2, 0) if ends[0].kind == "natural" else 0
        last = min(last + 2, nodes.size - 1) if ends[1].kind == "natural" else nodes.size - 1

        # Equal steps in log(1 - log(tail)) suit Gaussian, exponential and power tails alike.
        # Mass beside a wall is no tail, so the count starts from what its layer holds.
        layers = region.layers(nodes)
        inside = np.searchsorted(nodes, [nodes[0] + layers[0], nodes[-1] - layers[1]])
        inside = inside.clip(max=nodes.size - 1)
        below += below[..., inside[:1]] * (layers[0] > 0)
        above += above[..., inside[1:]] * (layers[1] > 0)
        tail = np.clip(np.minimum(below, above), negligible, 1.0)
        cells = np.tensordot(weights, masses / (tail * (1 - np.log(tail))), 1).max(axis=(0, 1))
        extent = nodes[last] - nodes[first]
        spacing = 1 / (_DENSITY * cells / np.gradient(nodes) + 12 / extent)
        for node, layer in ((0, layers[0] * floor_share), (-1, layers[1])):
            spacing[node] = min(spacing[node], _GROWTH * layer or np.inf)
        for end, bound in zip(ends, region.equation.bounds, strict=True):
            if end.kind == "natural":  # one cell must not span many scales of distance
                spacing = np.minimum(spacing, np.abs(nodes - bound))
        mesh = Mesh(region, nodes[first : last + 1], spacing[first : last + 1], negligible)
        resolved = _DENSITY * cells[occupied].max() < 3
        if attempt and resolved and extent > np.ptp(nodes) / 2:
            break
        nodes = mesh.points(2 * mesh.cells)
    return mesh


def _first_survey(region: Region, survey: Survey, negligible: float) -> tuple[Array, Array, Array]:
    """Nodes at all scales, and the survey on them. They go deeper where mass piles up at 0."""
    equation, depths = region.equation, [SHALLOW, SHALLOW]
    while True:
        nodes = region.wide_nodes(depths)
        masses, weights = survey(Chain(equation, nodes, _SURVEY_PECLET))
        tried = list(depths)
        for side, (end, bound) in enumerate(zip(equation.ends, equation.bounds, strict=True)):
            if end.kind != "natural":
                continue
            inwards = masses[1:, :, ::-1] if side else masses[1:]  # paths may start on the end
            outer = np.abs(inwards[..., : 1 if np.isinf(bound) else DECADE]).sum(axis=-1).max()
            if np.isinf(bound):
                if outer > 1e-3:
                    raise ValueError(
                        "the process must not explode, have a vast tail, or go where its "
                        f"coefficients are not finite, but passes {nodes[-side]:.3g}"
                    )
            elif bound == 0 and depths[side] > DEEP and outer > negligible / 100:
                depths[side] = DEEP
            elif outer > negligible / NEGLIGIBLE:
                raise ValueError(
                    f"the law must not pile up at the {end.name}, {bound:g}, but more than the "
                    f"tolerance lies within {10 * abs(nodes[-side] - bound):.0e} of it"
                    + (". Doubles are finer at 0, so move that end there" if bound else "")
                )
        if depths == tried:
            return nodes, masses, weights
