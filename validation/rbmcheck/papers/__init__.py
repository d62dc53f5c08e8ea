"""The tables and figures of the five papers, recomputed, as sections of a report."""

from importlib import import_module

from rbmcheck._io._seeds import require_seed
from rbmcheck.render._exhibits import Section

__all__ = ["NAMES", "section"]

NAMES = ("mousavi-glynn", "buonocore", "chen-huang", "abrahamson", "blanchet-murthy")
"""The papers, in the order of the report."""


def section(name: str, *, quick: bool = False, seed: int = 0) -> Section:
    """Recompute the paper `name`, one of `NAMES`. `quick` takes fewer draws.

    One seed gives the same numbers, times aside. `rbmcheck.render.write_report` saves the result.
    """
    if name not in NAMES:
        raise ValueError(f"name must be one of {', '.join(NAMES)}, not {name!r}")
    require_seed(seed)
    module = import_module(f"{__name__}._{name.replace('-', '_')}")
    result: Section = module.section(quick=quick, seed=seed)
    return result
