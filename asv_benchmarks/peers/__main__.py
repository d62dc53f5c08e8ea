"""Print the time that each library takes to reach RMSE 1e-2, 1e-3 and 1e-4, on one core."""

import os
from importlib import import_module
from importlib.metadata import version

from tools._shared import describe_machine, matching, number, parser, print_header, print_row

LIBRARIES = ("ours", "numpy", "sdepy", "diffrax", "ssm")
PACKAGES = ("rbmcore", "numpy", "sdepy", "diffrax", "jax", "ssm-simulators")
MEASURED, EXTRAPOLATED = ("1e-2", "1e-3"), "1e-4"
_SPANS = (("days", 86_400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6))


def duration(seconds: float) -> str:
    unit, length = next((span for span in _SPANS if seconds >= span[1]), _SPANS[-1])
    return f"{number(float(f'{seconds / length:.2g}'))} {unit}"


def print_defaults(rows, rng) -> None:
    """What a user gets who chooses no step."""
    from peers._budget import as_shipped

    if rows:
        print()
        print_header("Problem", "Method", "Default step:", "Units a draw:", "Bias:")
    for problem, method in rows:
        cost, bias, error = as_shipped(problem, method, rng)
        step = method.default_steps and problem.t / method.default_steps
        cells = number(step), number(cost), f"{bias:+.2%} ± {error:.2%}"
        print_row(problem.title, method.name, *cells)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--limit", type=float, default=10.0, help="seconds that one run may take")
    arguments = options.parse_args()
    # Thread pools size themselves on import, so the core is chosen first.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import numpy as np

    from peers._budget import cheapest, pilot, spend, timed_as
    from peers._problems import PROBLEMS

    libraries = [import_module(f"peers._{name}") for name in LIBRARIES]
    rows = {
        f"{problem.name}/{method.name}": (problem, method)
        for problem in PROBLEMS
        for library in libraries
        for method in library.methods(problem)
    }
    names = matching(rows, arguments.filter)
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"{describe_machine()}; one core used; {versions}.\n")
    errors = (*MEASURED, EXTRAPOLATED)
    print_header("Problem", "Method", *(f"RMSE {rmse}:" for rmse in errors), "Steps at 1e-3:")
    rng, title = np.random.default_rng(0), None
    for problem, method in map(rows.get, names):
        known, budgets = pilot(problem, method), {}
        for rmse in errors:
            budgets[rmse] = cheapest(known, float(rmse))
            if rmse in MEASURED and budgets[rmse].seconds <= arguments.limit:
                budgets[rmse] = spend(problem, method, budgets[rmse], float(rmse), rng)
        budgets[EXTRAPOLATED] = timed_as(budgets[EXTRAPOLATED], budgets[MEASURED[-1]])
        print_row(
            "" if problem.title == title else problem.title,
            method.name,
            *(duration(b.seconds) + ("" if b.measured else " †") for b in budgets.values()),
            "" if method.order is None else number(budgets["1e-3"].steps),
        )
        title = problem.title
    print("\n† Extrapolated from the measured bias, variance and time a step.")
    print_defaults([row for row in map(rows.get, names) if row[0].bound], rng)


if __name__ == "__main__":
    main()
