"""The table of cases: the `BENCHMARKS` of the harness's problems, and the harness's own cases.

The problems are always those of the working tree, so that every commit is given the same work.
"""

import importlib.util
import sys
from pathlib import Path

from benchmarks._harness import HARNESS_CASES
from benchmarks._measure import Case

_PROBLEMS = Path(__file__).parents[2] / "validation" / "rbmcheck" / "_problems" / "__init__.py"


def _problems():
    name = "rbmcheck._problems"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, _PROBLEMS)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def _case(entry) -> Case:
    given = entry.size, entry.target, entry.aim, entry.truth, entry.statistic, entry.parts
    return Case(entry.name, entry.problem.sampler, *given)


CASES = {
    case.name: case for case in [*map(_case, _problems().discover("BENCHMARKS")), *HARNESS_CASES]
}
