"""The private records that a `Baseline` pickled by release 0.1.0 names. They load as plain data."""

import sys
from types import ModuleType, SimpleNamespace
from typing import NamedTuple


class _Blur(NamedTuple):
    relative: float
    scale: float


_RECORDS: dict[str, dict[str, type]] = {
    "_baseline._summary": dict.fromkeys(("Summary", "Column", "Cuts"), SimpleNamespace)
    | {"Blur": _Blur},
    "_pooling": {"View": SimpleNamespace},
    "_rounding": {"Precision": SimpleNamespace},
}

for _name, _classes in _RECORDS.items():
    _module = ModuleType(f"rbmcheck.stats.{_name}")
    vars(_module).update(_classes)
    sys.modules[_module.__name__] = _module
