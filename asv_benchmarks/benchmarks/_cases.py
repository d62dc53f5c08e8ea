"""The table of cases: the `BENCHMARKS` of the harness's problems, and its own cases."""

from benchmarks._harness import HARNESS_CASES
from benchmarks._measure import Case
from benchmarks._working_tree import load

_problems = load("rbmcheck._problems", "_problems/__init__.py")


def _case(entry) -> Case:
    given = entry.size, entry.target, entry.aim, entry.truth, entry.statistic, entry.parts
    return Case(entry.name, entry.problem.sampler, *given)


CASES = {
    case.name: case for case in [*map(_case, _problems.discover("BENCHMARKS")), *HARNESS_CASES]
}
