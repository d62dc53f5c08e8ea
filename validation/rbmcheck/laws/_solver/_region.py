"""What is known before any solve: the scales of the problem, and what its ends may hide."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._ends import powers
from rbmcheck.laws._solver._equation import Equation

# How near a mesh comes to an end: as a rule, if mass piles up there, and for a wall.
SHALLOW, DEEP, _THINNEST = 1e-30, 1e-270, 1e-12
_WALL_PROBES = np.geomspace(_THINNEST, 1, 25)
DECADE = 10  # nodes of the first survey
_REMOTE = 1e3  # a ratio of distances, past which a tail may be a power


class Doubt(NamedTuple):
    """What a mesh leaves unresolved at one end."""

    cells: float  # a multiple of the mass in the last cell
    touches: float  # the share of those who seem to touch a wall, but may not


@dataclass(frozen=True)
class Region:
    """What is known before any solve: where paths start, and roughly how far they diffuse."""

    equation: Equation
    starts: Array
    duration: float

    @cached_property
    def times(self) -> Array:
        return self.equation.t0 + self.duration * np.linspace(0.01, 0.99, 17)

    @cached_property
    def _at_starts(self) -> tuple[Array, Array]:
        return self.equation.coefficients(self.times, self.starts)

    @cached_property
    def reach(self) -> float:
        drift, variance = self._at_starts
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
        return np.array([start, start + 0.37 * np.sign(room) * min(abs(room), self.reach)])

    def wide_nodes(self, depths: Sequence[float]) -> Array:
        """Nodes at all scales around the start and the finite ends, while the model is finite."""
        centre, reach = float(np.median(self.starts)), self.reach + np.ptp(self.starts)
        pairs = zip(self.equation.ends, self.equation.bounds, strict=True)
        for side, (end, bound) in enumerate(pairs):
            if end.kind == "natural" and centre == bound:
                centre += (-1) ** side * min(reach, np.ptp(self.equation.bounds)) / 4
        carried = np.abs(self._at_starts[0]).mean() * self.duration
        sides = []
        for end, bound, depth in zip(self.equation.ends, self.equation.bounds, depths, strict=True):
            sign, room = np.sign(bound - centre), abs(bound - centre)
            if np.isinf(bound):
                # Noise that is faint at the start may be loud where the drift leads.
                far = 1e7 * max(reach, min(carried, 1e20 * reach) / _REMOTE)
                sides.append(centre + sign * _geometric(1e-6 * reach, far))
            elif room:
                inner = _geometric(1e-6 * min(reach, room), room / 2)
                natural = end.kind == "natural"
                least = max(depth * room, DEEP, _THINNEST * abs(bound))
                least = min(least, room / 4) if natural else 1e-3 * min(reach, room)
                outer = _geometric(least, room / 2)
                sides += [
                    centre + sign * inner,
                    bound - sign * outer[:-1],
                    [] if natural else [bound],
                ]
        nodes = np.unique(np.concatenate([[centre], *sides]))
        nodes = nodes[np.append(True, np.diff(nodes) > _THINNEST / 5 * np.abs(nodes[1:]))]
        drift, variance = np.abs(self.equation.coefficients(self.times[:1], nodes))[:, 0]
        usable = (drift < 1e100) & (variance < 1e100)
        for end, bound in zip(self.equation.ends, self.equation.bounds, strict=True):
            # Past the first overflow towards a natural end nothing is used.
            sign, distance = np.sign(bound - centre), np.abs(nodes - bound)
            outwards = (sign * nodes > sign * centre) & (end.kind == "natural")
            with np.errstate(all="ignore"):
                fast = (variance / distance + drift) / distance * self.duration > 1 / DEEP
            faint = (variance > 0) & (variance < 1e-20 * DEEP) & (distance < np.inf)
            lost = sign * nodes[outwards & (~usable | fast | faint)]
            keep = sign * nodes < lost.min(initial=np.inf)
            nodes, usable, drift, variance = (v[keep] for v in (nodes, usable, drift, variance))
        if not usable[nodes == centre].all():
            raise ValueError(f"drift and variance must be below 1e100, as at x = {centre:.6g}")
        return np.asarray(nodes)

    def around_starts(self, nodes: Array) -> NDArray[np.bool_]:
        """The nodes that a path may visit against its drift, sooner than any survey looks."""
        extremes = self.starts[[0, -1]]
        drift, variance = self.equation.coefficients(np.array([self.equation.t0]), extremes)
        with np.errstate(all="ignore"):
            upstream = np.fmin(12 * variance[0] / np.abs(drift[0]), 6 * self.reach)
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
            scales = [balanced[node], self.reach, np.ptp(nodes) / 4, self._quiet[node]]
            if end.kind == "absorbing":
                scales.append(np.abs(self.starts - nodes[node]).min() / 2)
            thicknesses.append(
                0.0 if end.kind == "natural" else max(min(scales), _THINNEST * self.reach)
            )
        return thicknesses

    def doubt(self, side: int, last: float, neighbour: float) -> Doubt:
        """At an end whose cell reaches from `last` to `neighbour`."""
        end, bound = self.equation.ends[side], self.equation.bounds[side]
        centre, width = float(np.median(self.starts)), abs(neighbour - last)
        touches = 0.0
        if end.kind != "natural":
            if self._quiet[side] > width:
                return Doubt(0.0, 0.0)
            mass, escape = powers(self.equation, self.times, bound, neighbour)
            power, distance = mass + escape * (end.kind == "absorbing"), width
            far = min(self.reach, abs(centre - bound) or np.inf)
            touches = min(width / far, 1.0) ** max(escape.min(initial=1.0), 0.0)
        elif (
            np.isinf(bound)
            and (distance := (last - centre) * np.sign(bound)) > _REMOTE * self.reach
        ):
            power = -powers(self.equation, self.times, centre, last).mass
        elif 0 < (distance := abs(last - bound)) < self.reach / _REMOTE:
            power = powers(self.equation, self.times, bound, last).mass
        else:
            return Doubt(1.0, 0.0)
        # A tail holds 1 / power times the mass in a unit of log distance. However flat it is, it
        # can only take what the cut has spread over the scales before it. Twice that, for safety.
        scales = 1 + abs(np.log(distance) - np.log(self.reach))
        units = 1 / np.fmax(power.min(initial=np.inf), 1 / scales)
        return Doubt(float(1 + 2 * units * distance / width), float(touches))

    @cached_property
    def _quiet(self) -> list[float]:
        """How far from each wall the variance stays within four times that on the wall."""
        found = [np.inf, np.inf]
        for side, bound in enumerate(self.equation.bounds):
            if self.equation.ends[side].kind != "natural" and callable(self.equation.volatility):
                most = min(self.reach, np.ptp(self.equation.bounds) / 2)
                distances = np.append(0.0, most * _WALL_PROBES)
                x = bound + (-1) ** side * distances
                variance = self.equation.coefficients(self.times, x)[1]
                loud = np.flatnonzero((variance > 4 * variance[:, :1]).any(axis=0))
                found[side] = distances[loud[0] - 1] if loud.size else np.inf
        return found


def _geometric(least: float, most: float) -> Array:
    return np.geomspace(least, most, int(DECADE * (np.log10(most) - np.log10(least))) + 2)
