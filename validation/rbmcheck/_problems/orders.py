"""The orders of our own schemes, each through the step that its kernel takes."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rbmcheck import laws
from rbmcheck._problems._entries import Level, OrderCheck
from rbmcheck._problems._problem import Model
from rbmcheck._problems.diffusion import cir, diffusion
from rbmcheck._problems.queue import PERIODIC


def _order(
    name: str, scheme: str, model: Model, level: Level = "quick", **claims: Any
) -> OrderCheck:
    def step(*given: Any) -> Any:
        steps = importlib.import_module("rbmcore.schemes._one_step")
        function: Callable[..., Any] = getattr(steps, scheme)
        return function(model.process, *given)

    shared = {"drift", "volatility", "floor"} & set(model.equation)
    equation = {key: model.equation[key] for key in shared}
    return OrderCheck(f"order/{name}", step, equation | claims, level)


_FAR_FROM_ZERO = replace(
    cir(1.2, 0.9, 0.4), equation={"drift": "1.2 - 0.9*x", "volatility": "0.4*sqrt(x)"}
)

CHECKS = [
    _order("euler", "euler", diffusion("x - x^3", "0.4*x"), x0=0.7, weak=1, strong=0.5),
    _order("full-truncation", "full_truncation", _FAR_FROM_ZERO, x0=1.1, weak=1, strong=0.5),
    _order("implicit-milstein", "implicit_milstein", _FAR_FROM_ZERO, x0=1.1, weak=1, strong=1),
    _order("projection", "projection", PERIODIC, "standard", x0=0.2, t=0.8, weak=0.5),
    _order(
        "lepingle",
        "lepingle",
        PERIODIC,
        "standard",
        x0=0.2,
        t=0.4,
        weak=2,
        extra=[laws.Exponential()],
    ),
]
