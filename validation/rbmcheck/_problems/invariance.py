"""A draw of `stationary` that `sample` carries on is still in the steady state.

That needs no law, and ties the two methods together draw by draw.
"""

from typing import Any

from numpy.random import Generator

from rbmcheck._problems._entries import KernelCheck
from rbmcheck._problems._problem import Model
from rbmcheck._problems.buffers import FINITE
from rbmcheck._problems.gauss_markov import OU
from rbmcheck._problems.queue import CONSTANT, PERIODIC


def _kept(name: str, model: Model, span: float, cost: float) -> KernelCheck:
    """`span` is a period, or any time if the model does not change with time."""

    def step(x: Any, rng: Generator) -> Any:
        return model.process.sample(span, x0=x, size=len(x), rng=rng)

    start = model.steady().draw
    return KernelCheck(f"invariance/{name}", start, cost=cost, against=start, step=step)


CHECKS = [
    _kept("queue-short-step", CONSTANT, 0.05, 300),
    _kept("periodic-queue", PERIODIC, 1.0, 600),
    _kept("periodic-buffer", FINITE, 1.0, 1500),
    _kept("ornstein-uhlenbeck", OU, 0.05, 300),
]
