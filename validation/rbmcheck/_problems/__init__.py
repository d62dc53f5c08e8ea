"""Every model that the harness knows, each written once, with all that is done with it.

A `Model` is a process of `rbmcore` beside an independent account of its laws. A `Problem` is one
draw from a model: its start, what is observed, and the law of that. Each module here without an
underscore makes some problems, and lists what is built from them in any of `CHECKS`, `MUTANTS`,
`STUDIES` and `BENCHMARKS`. Nothing else need be told of a new module.

Importing one builds no process and solves no law. Benchmarks import them beside old commits of both
packages, so whatever is private to `rbmcore` is imported where it is used.
"""

import importlib
import pkgutil
from collections import Counter
from typing import Any


def discover(attribute: str) -> list[Any]:
    """Join the lists called `attribute` in the modules here."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    entries = [
        entry
        for name in names
        if not name.startswith("_")
        for entry in getattr(importlib.import_module(f"{__name__}.{name}"), attribute, ())
    ]
    repeated = [name for name, count in Counter(e.name for e in entries).items() if count > 1]
    if repeated:
        raise RuntimeError(f"names in {attribute} must be unique, but these repeat: {repeated}")
    return entries
