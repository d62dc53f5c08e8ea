"""The battery's own models: true draws of scipy's laws, stored as people store them, must pass."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcheck
from rbmcheck._io._seeds import named_seed
from rbmcheck.suite._generated._case import Family, Trial, WrongError
from rbmcheck.suite._generated._choices import chance, pick, plainer, show, signed, sized

_IMPORTS = "import numpy as np, rbmcheck; from scipy import stats"
_SIZES = (1, 3, 10, 40, 60, 300, 2000, 2000, 20_000, 20_000)

# The range of each shape parameter.
_CONTINUOUS: dict[str, tuple[tuple[float, float], ...]] = {
    **dict.fromkeys(("norm", "expon", "uniform", "cauchy", "laplace", "logistic"), ()),
    **dict.fromkeys(("gumbel_r", "rayleigh", "levy"), ()),
    "gamma": ((0.05, 100),),
    "lognorm": ((0.05, 30),),
    "weibull_min": ((0.2, 10),),
    "t": ((0.7, 30),),
    "pareto": ((0.3, 10),),
    "beta": ((0.2, 20), (0.2, 20)),
}
_DISCRETE: dict[str, Callable[[Generator], tuple[float, ...]]] = {
    "bernoulli": lambda rng: (sized(rng, 1e-3, 0.9),),
    "poisson": lambda rng: (sized(rng, 1e-2, 1e6),),
    "geom": lambda rng: (sized(rng, 1e-6, 0.9),),
    "binom": lambda rng: (round(sized(rng, 1, 1e6)), sized(rng, 1e-2, 0.9)),
    "randint": lambda rng: (-round(sized(rng, 0.1, 100)), round(sized(rng, 2, 1e12))),
}

# Each way to store an array `x`, and its error in proportion. bfloat16 is the top of a float32.
_FLOATS = {
    "float32": ("x.astype('f4')", 2.0**-24),
    "float16": ("x.astype('f2')", 2.0**-11),
    "bfloat16": ("((x.astype('f4').view('u4') + 0x8000) & 0xFFFF0000).view('f4')", 2.0**-8),
}


@dataclass(frozen=True)
class Stored:
    """`size` draws `x` of a scipy law, put through `storage` and checked with the `options`."""

    law: str
    storage: str
    options: str = ""
    size: int = 2000

    def call(self, seed: int, false_alarm: float, effort: int = 1) -> str:
        """The check as an expression. It is run as text, so what is printed is what failed."""
        draws = f"{self.law}.rvs({self.size * effort}, random_state=np.random.default_rng({seed}))"
        return (
            f"rbmcheck.check((lambda x: {self.storage})({draws}), {self.law}, "
            f"rng={seed}, false_alarm={false_alarm!r}{self.options})"
        )

    def judge(self, trial: Trial) -> None:
        call = self.call(named_seed(trial.seed, "draws") % 10**9, trial.share(), trial.effort)
        trial.announce(f"{_IMPORTS}; print({call})")
        trial.consult("the battery", partial(_require_pass, call))

    def simpler(self) -> Iterator["Stored"]:
        yield from plainer(self, storage="x")
        yield from (replace(self, size=size) for size in sorted(set(_SIZES)) if size < self.size)


def _require_pass(call: str) -> None:
    result = _evaluate(call)
    if not result.passed:
        raise WrongError(f"true draws failed. {result.message}")


def _evaluate(text: str) -> Any:
    """The text always comes from this module."""
    from scipy import stats  # slow to import

    return eval(text, {"np": np, "rbmcheck": rbmcheck, "stats": stats})


def _continuous(rng: Generator, least: float = 1e-6, most: float = 1e6) -> str:
    name, scale = pick(rng, *_CONTINUOUS), sized(rng, least, most)
    shapes = "".join(f"{show(sized(rng, *span))}, " for span in _CONTINUOUS[name])
    shift = signed(rng, 0.1, 10) * scale if chance(rng, 0.4) else 0.0
    return f"stats.{name}({shapes}loc={show(shift)}, scale={show(scale)})"


def _extent(law: str) -> tuple[float, float]:
    """The interquartile range, and the size of a typical draw."""
    low, high = _evaluate(law).ppf([0.25, 0.75])
    return float(high - low), float(max(abs(low), abs(high)))


def _fine_law(rng: Generator, error: float, least: float = 1e-6, most: float = 1e6) -> str:
    """A law that spans many steps of that relative error. Fewer are documented as a lattice."""
    while True:
        law = _continuous(rng, least, most)
        spread, typical = _extent(law)
        if spread > 16 * error * typical and least / 10 < typical < 10 * most:
            return law


def _quietly(storage: str) -> str:
    """numpy warns of a cast that overflows, which here is meant."""
    return f"np.errstate(over='ignore')(lambda: {storage})()"


def _printed(values: str, spec: str) -> str:
    return f"np.char.mod('{spec}', {values}).astype(float)"


def _short_float(rng: Generator) -> tuple[str, str, str]:
    kind = pick(rng, *_FLOATS)
    storage, error = _FLOATS[kind]
    law = _fine_law(rng, error, *((1e-4, 3e3) if kind == "float16" else ()))
    later = ["{}", "{}.astype('f4')", "{}.astype('f8')", _printed("{}", "%.17g")]
    if kind == "float32":
        later += ["{}.astype(str).astype(float)", _printed("{}", "%.9g")]
    return law, pick(rng, *later).format(_quietly(storage)), ""


def _decimals(rng: Generator) -> tuple[str, str, str]:
    while True:
        law, places = _fine_law(rng, 1e-6), int(rng.integers(13))
        if 10.0**-places < _extent(law)[0] / 16:
            return law, pick(rng, f"x.round({places})", _printed("x", f"%.{places}f")), ""


def _digits(rng: Generator) -> tuple[str, str, str]:
    digits = int(rng.integers(2, 17))
    return _fine_law(rng, 10.0 ** (1 - digits) / 4), _printed("x", f"%.{digits}g"), ""


def _step(rng: Generator) -> tuple[str, str, str]:
    law = _fine_law(rng, 1e-6)
    step = show(float(f"{_extent(law)[0] * sized(rng, 1e-4, 3):.2g}"))
    return law, f"np.rint(x / {step}) * {step}", f", rounding={step}"


def _moved(rng: Generator) -> tuple[str, str, str]:
    """Errors that no detection can find, with the `tolerance` that matches."""
    discrete = chance(rng, 0.3)
    law = _discrete(rng) if discrete else _fine_law(rng, 1e-6)
    step = show(float(f"{(1 if discrete else _extent(law)[0]) * sized(rng, 1e-9, 0.3):.2g}"))
    storage = pick(
        rng,
        f"np.floor(x / {step}) * {step}",
        f"(x / {step} / 200).round(2) * 200 * {step}",
        f"x + np.linspace(-{step}, {step}, x.size)",
        f"x + np.resize([{step}, -{step}], x.size)",
    )
    return law, storage, f", tolerance={step}"


def _scaled(rng: Generator) -> tuple[str, str, str]:
    """Short floats of a standard law, which are scaled only afterwards."""
    name, scale = pick(rng, "norm", "expon", "uniform", "laplace"), sized(rng, 1e-6, 1e6)
    storage, error = _FLOATS[pick(rng, *_FLOATS)]
    scaled = f"(lambda x: {storage})(x / {show(scale)}) * np.float64({show(scale)})"
    # No standard draw of these laws is beyond 64.
    return f"stats.{name}(scale={show(scale)})", scaled, f", tolerance={show(64 * error * scale)}"


def _discrete(rng: Generator) -> str:
    name = pick(rng, *_DISCRETE)
    shapes = ", ".join(map(show, _DISCRETE[name](rng)))
    return f"stats.{name}({shapes}, loc={pick(rng, 0, 0, round(signed(rng, 1, 1e3)))})"


def _integers(rng: Generator) -> tuple[str, str, str]:
    if chance(rng, 0.2):
        while True:
            law = _fine_law(rng, 1e-6, 20)
            if _extent(law)[0] > 16 and math.log2(_evaluate(law).isf(1e-30) + 2**40) < 62:
                return law, "np.rint(x).astype(int)", ""
    stores = ["x", "x.astype(float)", "x.astype('f4')", _printed("x", "%g")]
    return _discrete(rng), pick(rng, *stores, _quietly("x.astype('f2')")), ""


def _case(make: Callable[[Generator], tuple[str, str, str]], rng: Generator) -> Stored:
    return Stored(*make(rng), pick(rng, *_SIZES))


FAMILIES = tuple(
    Family(f"storage/{make.__name__.strip('_')}", weight, partial(_case, make))
    for make, weight in (
        (_short_float, 3),
        (_decimals, 1),
        (_digits, 1),
        (_step, 0.5),
        (_moved, 1),
        (_scaled, 0.5),
        (_integers, 1),
    )
)
