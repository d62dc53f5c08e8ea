"""Measure one source tree on request: read a figure's label, answer with a line of JSON."""

import json
import math
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

import rbmcore
from benchmarks._cases import CASES
from benchmarks._measure import cost_once, error


def answer(label: str) -> dict[str, object]:
    kind, name = label.split(":")
    try:
        value = cost_once(CASES[name]) if kind == "cost" else error(CASES[name])
        if not math.isfinite(value):
            raise ValueError(f"the figure is {value}")
    except Exception as fault:
        return {"fault": traceback.format_exception_only(fault)[-1].strip()}
    return {"value": value}


if __name__ == "__main__":
    if not Path(rbmcore.__file__).is_relative_to(sys.argv[1]):
        raise SystemExit(f"rbmcore came from {rbmcore.__file__}, and not from {sys.argv[1]}")
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):
            reply = answer(line.strip())
        print(json.dumps(reply), flush=True)
