"""Values that were computed apart from this package, to hold its solver and quadratures to."""

import json
from importlib.resources import files
from typing import Any


def reference_values() -> dict[str, dict[str, Any]]:
    """Cases by name: each has a `model`, some of its values, and their absolute `error`."""
    text = files("rbmcheck.laws").joinpath("_reference_values.json").read_text("utf-8")
    return dict(json.loads(text))
