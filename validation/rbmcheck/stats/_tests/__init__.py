"""One test a file. A subclass of `Test` in this folder is found, and needs no other change."""

import importlib
import pkgutil

from rbmcheck.stats._arguments import FAMILIES
from rbmcheck.stats._tests._test import Test

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

TESTS = sorted(
    (kind() for kind in Test.__subclasses__()),
    key=lambda test: (("", *FAMILIES).index(test.family), test.name),
)
