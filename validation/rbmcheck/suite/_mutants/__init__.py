"""Samplers that are wrong on purpose. Each module here lists some in `MUTANTS`."""

from rbmcheck.suite._entries import Mutant, discover


def all_mutants() -> list[Mutant]:
    """Every mutant of every family."""
    return discover(__name__, "MUTANTS")
