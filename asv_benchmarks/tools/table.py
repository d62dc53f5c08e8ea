"""Measure the working tree, and print each figure beside its target."""

import sys
import traceback

from benchmarks._figures import FIGURES, UNITS, Figure
from benchmarks._measure import unit_seconds
from tools._shared import describe_machine, matching, number, parser, print_header, print_row


def verdict(figure: Figure, value: float) -> str:
    if figure.target is None:
        return ""
    if figure.aim is not None and value <= figure.aim:
        return "aim met"
    return "met" if value <= figure.target else "MISSED"


def main() -> int:
    """Only a broken benchmark fails: whether a target is met depends on the machine."""
    pattern = parser(__doc__).parse_args().filter
    figures = [FIGURES[label] for label in matching(FIGURES, pattern)]
    print(f"{describe_machine()}. One unit is {number(1e9 * unit_seconds())} ns.")
    status, kind = 0, None
    for figure in figures:
        if figure.slow and not pattern.pattern:
            continue
        if figure.kind != kind:
            kind = figure.kind
            print()
            print_header(kind.capitalize(), f"{UNITS[kind]}:", "Target:", "Aim:", "Verdict")
        targets = number(figure.target), number(figure.aim)
        try:
            value = figure.measure()
        except Exception:
            traceback.print_exc()
            print_row(figure.name, "", *targets, "BROKEN")
            status = 1
        else:
            print_row(figure.name, number(value), *targets, verdict(figure, value))
    return status


if __name__ == "__main__":
    sys.exit(main())
