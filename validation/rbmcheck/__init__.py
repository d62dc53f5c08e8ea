"""Check anybody's sampler against a law, at a false-alarm rate that you choose.

Names load on first use, so importing the package costs nothing.

PYTEST_DONT_REWRITE, or pytest warns when it starts after this package has been imported.
"""

from importlib import import_module

TYPE_CHECKING = False  # `typing` is slow to load, and `rbm` cannot catch Ctrl-C until this has.
if TYPE_CHECKING:
    from typing import Any

    from rbmcheck import laws as laws
    from rbmcheck._orders import SchemeResult as SchemeResult
    from rbmcheck._orders import check_scheme as check_scheme
    from rbmcheck._sweep import SweepResult as SweepResult
    from rbmcheck._sweep import sweep as sweep
    from rbmcheck._tools._history import history as history
    from rbmcheck._tools._history import step_changes as step_changes
    from rbmcheck._tools._measure import cost_in_units as cost_in_units
    from rbmcheck._tools._measure import error_of_mean as error_of_mean
    from rbmcheck._tools._planning import example_rates as example_rates
    from rbmcheck._tools._planning import plan as plan
    from rbmcheck.stats import Baseline as Baseline
    from rbmcheck.stats import Joint as Joint
    from rbmcheck.stats import Moments as Moments
    from rbmcheck.stats import Result as Result
    from rbmcheck.stats import assert_follows as assert_follows
    from rbmcheck.stats import check as check
    from rbmcheck.stats import check_invariance as check_invariance
    from rbmcheck.stats import compare as compare
    from rbmcheck.stats import replicate as replicate
    from rbmcheck.suite import validate as validate

__version__ = "0.1.0"

_HOMES = {
    "Baseline": "rbmcheck.stats",
    "Joint": "rbmcheck.stats",
    "Moments": "rbmcheck.stats",
    "Result": "rbmcheck.stats",
    "assert_follows": "rbmcheck.stats",
    "check": "rbmcheck.stats",
    "check_invariance": "rbmcheck.stats",
    "compare": "rbmcheck.stats",
    "replicate": "rbmcheck.stats",
    "check_scheme": "rbmcheck._orders",
    "SchemeResult": "rbmcheck._orders",
    "sweep": "rbmcheck._sweep",
    "SweepResult": "rbmcheck._sweep",
    "validate": "rbmcheck.suite",
    "cost_in_units": "rbmcheck._tools._measure",
    "error_of_mean": "rbmcheck._tools._measure",
    "example_rates": "rbmcheck._tools._planning",
    "history": "rbmcheck._tools._history",
    "plan": "rbmcheck._tools._planning",
    "step_changes": "rbmcheck._tools._history",
}
_SUBPACKAGES = ("laws", "papers", "render", "stats", "studies", "suite")

__all__ = ["__version__", "laws", *_HOMES]


def __getattr__(name: str) -> "Any":
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
