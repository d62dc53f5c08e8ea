"""Kolmogorov's equations for the chain on a mesh: forwards, backwards and periodic.

Steps use the L-stable, fourth-order SDIRK method of Hairer and Wanner, which needs no special
care after a point start or a jump in the coefficients.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.sparse.linalg import LinearOperator, gmres

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._equation import Equation

_DIAGONAL = 1 / 4
_TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
_WEIGHTS = _TABLEAU[-1]
# The last stage stops just short of the step's end, on the near side of any jump there.
_STAGES = np.minimum(_TABLEAU.sum(axis=1), 1 - 1e-8)
# Each stage's right-hand side, as a blend of the step's start and the earlier stages.
_EARLIER = np.eye(5) - _DIAGONAL * np.linalg.inv(_TABLEAU)
_BLENDS = [np.append(1 - row[:i].sum(), row[:i]) for i, row in enumerate(_EARLIER)]
_BLOCK = 6000  # nodes times steps whose rates fit in the cache together
_MOST_CYCLES = 60
_STIFF = 1e6  # jumps from a node in one stage, past which rounding there would show


@dataclass(frozen=True)
class Chain:
    """States are arrays with a column per node, and a row for each law that is carried along.

    Variance is added where the drift over a cell exceeds `peclet` times it. With `peclet` at most
    1, no rate is negative.
    """

    equation: Equation
    nodes: Array
    peclet: float
    least_variance: float | Array = 0.0
    by_flows: bool = False  # even where no end is stiff

    def start(self, points: Array, order: int) -> Array:
        """Signed masses on `order` nodes, with the same first moments as each point."""
        points = points.clip(self.nodes[0], self.nodes[-1])  # from an end where the mesh is cut off
        first = np.clip(
            np.searchsorted(self.nodes, points) - order // 2, 0, self.nodes.size - order
        )
        chosen = first[:, None] + np.arange(order)
        near, own = self.nodes[chosen], np.eye(order, dtype=bool)
        gaps = np.where(own, 1.0, near[:, :, None] - near[:, None, :])
        weights = np.where(own, 1.0, (points[:, None] - near)[:, None, :] / gaps).prod(axis=2)
        masses = np.zeros((points.size, self.nodes.size))
        np.put_along_axis(masses, chosen, weights, axis=1)
        return masses

    def walk(self, state: Array, edges: Array) -> Iterator[Array]:
        """The state at each edge: masses if the edges rise, expected values if they fall."""
        yield state
        for stages in self._stages(state, edges):
            yield stages[-1].copy()

    def pushes(self, masses: Array, edges: Array) -> tuple[Array, Array]:
        """The mean push at each end over the rising `edges`, and the masses at each edge."""
        stages = [(each[:, 0, [0, -1]], each[-1].copy()) for each in self._stages(masses, edges)]
        at_ends, history = map(np.array, zip(*stages, strict=True))
        speeds = self._push_speeds(edges) * at_ends.reshape(-1, 2)
        return np.outer(np.diff(edges), _WEIGHTS).ravel() @ speeds, history

    def history(self, state: Array, edges: Array) -> Array:
        return np.array(list(self.walk(state, edges)))

    def cycle(self, edges: Array, accuracy: float, *, rough: bool = False) -> tuple[Array, float]:
        """The periodic masses at each edge, and how far they are from periodic.

        Unless it is `rough`, mass is conserved exactly where a ridge would magnify its rounding.
        """
        average = _Average(self, edges)
        chain = replace(self, by_flows=not rough and average.rounding() > accuracy)
        masses = chain.history(average.balance[None], edges)[-1]
        masses /= masses.sum()
        history = chain.history(masses, edges)
        residual = average.correction((history[-1] - masses)[0])
        if np.abs(residual).sum() > accuracy:

            def change(guess: Array) -> Array:
                moved = guess - chain.history(guess[None], edges)[-1, 0]
                # The second term pins the total mass, which the period map leaves free.
                return np.asarray(average.correction(moved) + average.balance * guess.sum())

            operator = LinearOperator((residual.size,) * 2, change, dtype=float)
            limit = accuracy / np.sqrt(residual.size)
            step = gmres(operator, residual, rtol=0, atol=limit, restart=_MOST_CYCLES, maxiter=1)[0]
            history = chain.history(masses + step, edges)
            residual = average.correction((history[-1] - history[0])[0])
        return history, float(np.abs(np.cumsum(residual)).max())

    def for_cycles(self, edges: Array) -> "Chain":
        """A chain that adds variance for the mean drift alone: for the whole, it would drown it."""
        mean = mean_motion(self.equation, self.nodes, edges)[0]
        least = np.abs(mean) * np.gradient(self.nodes) / self.peclet
        return Chain(self.equation, self.nodes, np.inf, least)

    def balance(self, edges: Array) -> Array:
        """The stationary masses for the rates averaged over the edges."""
        return _Average(self, edges).balance

    def _push_speeds(self, edges: Array) -> Array:
        """How fast each end pushes a path that is on its node, a row for each stage of each step.

        From there the chain moves inwards at variance / width. What is not drift is push.
        """
        drift, variance = self.equation.motion(self.nodes[[0, -1]], edges, _STAGES, _WEIGHTS)
        t = edges[:-1, None] + np.diff(edges)[:, None] * _STAGES
        speeds = variance / np.diff(self.nodes)[[0, -1]] - drift * [1, -1]
        reflecting = [end.kind == "reflecting" for end in self.equation.ends]
        return np.asarray(speeds * self.equation.frame(t.reshape(-1, 1))[1] * reflecting)

    def _stages(self, state: Array, edges: Array) -> Iterator[Array]:
        """The five stages of each step, in a buffer that the next step overwrites."""
        stages = np.empty((6, *state.shape))
        flat, leaks = stages.reshape(6, -1), [end.leak for end in self.equation.ends]
        natural = [
            node
            for end, node in zip(self.equation.ends, (0, -1), strict=True)
            if end.kind == "natural" and not any(leaks)
        ]
        for block, up, down in self._blocks(edges):
            steps = np.diff(block)
            scale = -_DIAGONAL * np.repeat(np.abs(steps), 5)[:, None]
            up, down = scale * up, scale * down
            middle = 1 - up - down
            if any(leaks):
                middle[:, [0, -1]] -= scale * leaks * np.maximum(self._push_speeds(block), 0)
            lower, upper = (up[:, :-1], down[:, 1:]) if steps[0] > 0 else (down[:, 1:], up[:, :-1])
            stiff = self.by_flows or (steps[0] > 0 and middle[:, natural].max(initial=0.0) > _STIFF)
            for row in range(0, len(middle), 5):
                stages[0] = state
                for i, blend in enumerate(_BLENDS):
                    known = (blend @ flat[: i + 1]).reshape(state.shape)
                    if stiff:
                        stages[i + 1] = _by_flows(-lower[row + i], -upper[row + i], known)
                    else:
                        matrix = lower[row + i], middle[row + i], upper[row + i]
                        stages[i + 1] = dgtsv(*matrix, known.T, True, True, True, True)[3].T
                state = stages[5]
                yield stages[1:]

    def _blocks(self, edges: Array) -> Iterator[tuple[Array, Array, Array]]:
        size = max(1, _BLOCK // self.nodes.size)
        for first in range(0, edges.size - 1, size):
            block = edges[first : first + size + 1]
            motion = self.equation.motion(self.nodes, block, _STAGES, _WEIGHTS)
            yield block, *self._rates(*motion)

    def _rates(self, drift: Array, variance: Array) -> tuple[Array, Array]:
        """The rates of jumping up and down from each node that match the drift and the variance."""
        widths = np.diff(self.nodes)
        below, above = np.append(widths[0], widths), np.append(widths, widths[-1])
        least = np.abs(drift) * (np.maximum(below, above) / self.peclet)
        variance = np.maximum(variance, np.maximum(least, self.least_variance))
        # The square of a width may underflow.
        up = (variance + drift * below) / above / (below + above)
        down = (variance - drift * above) / below / (below + above)
        for end, node, inward in zip(self.equation.ends, (0, -1), (up, down), strict=True):
            # A mirror sends both jumps inwards.
            both = 0.0 if end.kind == "absorbing" else up[:, node] + down[:, node]
            up[:, node] = down[:, node] = 0.0
            inward[:, node] = both
        return up, down


def mean_motion(equation: Equation, nodes: Array, edges: Array) -> tuple[Array, Array]:
    """The drift and the variance rate at the nodes, averaged over the edges."""
    drift, variance = equation.motion(nodes, edges, _STAGES, _WEIGHTS)
    shares = np.outer(np.diff(edges) / np.ptp(edges), _WEIGHTS).ravel()
    return shares @ drift, shares @ variance


def _by_flows(up: Array, down: Array, known: Array) -> Array:
    """The masses m = known + inflow - outflow, where the flow over link i is up m[i] - down m[i+1].

    Solving for m itself loses a rounding error at each jump, and mass that lingers in tiny cells
    makes 1e16 of them. Solving for the flows conserves mass, whatever the rates.
    """
    total = 1 + up + down
    up, down = up / total, down / total  # rows of one size, for the pivoting
    wanted = up * known[:, :-1] - down * known[:, 1:]
    flows = dgtsv(-up[1:], np.ones(up.size), -down[:-1], wanted.T, True, True, True, True)[3].T
    known[:, :-1] -= flows
    known[:, 1:] += flows
    return known


class _Average:
    """The chain with its rates averaged over a period: its slow modes are nearly the true ones."""

    def __init__(self, chain: Chain, edges: Array) -> None:
        up, down = np.sum(
            [
                np.outer(np.diff(block), _WEIGHTS).ravel() @ np.array(rates)
                for block, *rates in chain._blocks(edges)
            ],
            axis=0,
        )
        extra = np.maximum(-np.minimum(up, down), 0) + 1e-14 * (np.abs(up) + np.abs(down))
        self._up, self._down = (up + extra)[:-1], (down + extra)[1:]
        logarithm = np.append(0.0, np.cumsum(np.log(self._up / self._down)))
        weights = np.exp(logarithm - logarithm.max())
        self.balance: Array = weights / weights.sum()

    def rounding(self) -> float:
        """The mass that a rounding error at each jump may misplace, before it flows back."""
        flows = self.balance[:-1] * self._up
        lesser = np.minimum(np.cumsum(self.balance[:-1]), np.cumsum(self.balance[:0:-1])[::-1])
        waits = lesser / np.maximum(flows, 1e-100)
        return float(np.finfo(float).eps * flows.sum() * waits.max())

    def correction(self, residual: Array) -> Array:
        """Nearly (I - P)⁻¹ residual, for the period map P, since 1 / (1 - exp(-z)) ≈ 1 + 1/z."""
        residual = residual - self.balance * residual.sum()  # any net mass is rounding
        # The flow over each link is the residual beyond it. That fixes each mass from the one
        # nearer the mode, where it may be 0, since the generator is singular.
        mode, up, down = self.balance.argmax(), self._up, self._down
        below = np.cumsum(residual[:mode]) / up[:mode]
        above = np.cumsum(residual[:mode:-1])[::-1] / down[mode:]
        left = np.arange(up.size) < mode
        matrix = -up / down * ~left, np.ones(residual.size), -down / up * left
        slow = dgtsv(*matrix, np.concatenate([below, [0.0], above]))[3]
        return np.asarray(residual + slow - self.balance * slow.sum())
