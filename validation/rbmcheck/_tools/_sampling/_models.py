"""Build a process and choose its method. The signatures in rbmcore say which options apply."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

import rbmcore
from rbmcheck._tools._sampling._values import PARSERS, Parsers, coefficient, drifts, number, numbers

_MODELS = {
    "bridge": "BrownianBridge",
    "brownian": "BrownianMotion",
    "reflected": "ReflectedBrownianMotion",
    "gauss-markov": "GaussMarkov",
    "wiener": "GaussMarkov.wiener",
    "ornstein-uhlenbeck": "GaussMarkov.ornstein_uhlenbeck",
    "diffusion": "Diffusion",
    "cir": "Diffusion.cir",
    "cev": "Diffusion.cev",
    "double-well": "Diffusion.double_well",
    "orthant": "OrthantRBM",
}
_SHORT_NAMES = {"rbm": "reflected", "ou": "ornstein-uhlenbeck"}
_OWN_PARSERS: dict[str, Parsers] = {
    "bridge": {"volatility": number},
    "ornstein-uhlenbeck": dict.fromkeys(["alpha", "beta", "sigma"], coefficient),
    "orthant": {"drift": drifts, "x0": numbers},
}
_METHODS = (
    "sample",
    "state",
    "regulated",
    "stationary",
    "warmup",
    "maximum",
    "minimum",
    "extremes",
    "first-passage",
    "first-exit",
    "sample-exact",
    "refine",
    "path",
)
_RUN_ARGUMENTS = ("size", "rng", "workers")


def sampler(model: str, method: str, options: Mapping[str, Any]) -> Callable[..., Any]:
    """A function of `size`, `rng` and `workers`. An option that nothing uses is an error."""
    model, method = _SHORT_NAMES.get(model, model), method.replace("_", "-")
    if model not in _MODELS:
        raise ValueError(f"MODEL must be one of {', '.join(_MODELS)}, not {model!r}")
    unused, taken = dict(options), list[str]()
    parsers = PARSERS | _OWN_PARSERS.get(model, {})

    def bound(function: Callable[..., Any], command: str) -> partial[Any]:
        parameters = inspect.signature(function).parameters
        names = [name for name in parameters if name not in _RUN_ARGUMENTS]
        taken.extend(names)
        required = (name for name in names if parameters[name].default is inspect.Parameter.empty)
        if missing := [name for name in required if name not in unused]:
            raise ValueError(f"`{command}` needs {_flags(missing)}")
        given = [name for name in names if name in unused]
        return partial(function, **{n: parse(n, unused.pop(n), parsers) for n in given})

    process = bound(attrgetter(_MODELS[model])(rbmcore), model)()
    if hasattr(process, "reflected_at"):
        taken += ["reflected", "a", "b", "boundary"]
        flagged = unused.pop("reflected", False)
        if "boundary" in unused:
            if unused.keys() & {"a", "b"}:
                raise ValueError("give the boundary either as --boundary, or as --a and --b")
            process = bound(process.reflected_at, model)()
        elif flagged or unused.keys() & {"a", "b"}:
            process = bound(process.reflected, model)()
    offered = [name for name in _METHODS if hasattr(process, name.replace("-", "_"))]
    if method not in offered:
        raise ValueError(f"{model} can draw {', '.join(offered)}, but not {method!r}")
    draw = bound(getattr(process, method.replace("-", "_")), f"{model} {method}")
    if unused:
        raise ValueError(f"`{model} {method}` takes no {_flags(unused)}; it takes {_flags(taken)}")
    keywords = draw.keywords
    fixed = all(isinstance(keywords.get(name), float) for name in ("lower", "upper"))
    if fixed and "horizon" not in keywords:
        return lambda **run: _without_value(draw(**run))
    return draw


def _without_value(exits: Any) -> dict[str, Any]:
    """Between numbers, and with no horizon, the value would only repeat the side."""
    return {"time": exits.time, "side": exits.side}


def parse(name: str, text: str, parsers: Parsers = PARSERS) -> Any:
    """The value of the option `name`."""
    try:
        return parsers.get(name, number)(text)
    except ValueError as error:
        raise ValueError(f"--{name} {error}") from None


def _flags(names: Iterable[str]) -> str:
    return ", ".join(f"--{name}" for name in dict.fromkeys(names))
