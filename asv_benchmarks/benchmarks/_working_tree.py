"""Modules of the working tree, whichever commit is installed.

So every commit is given the same work, and is measured in the same way.
"""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

_HARNESS = Path(__file__).parents[2] / "validation" / "rbmcheck"


def load(name: str, file: str) -> ModuleType:
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, _HARNESS / file)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]
