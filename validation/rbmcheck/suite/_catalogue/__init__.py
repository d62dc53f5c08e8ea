"""The checks. Each module here lists those of one family of samplers in `CHECKS`."""

from rbmcheck.suite._entries import Check, discover


def all_checks() -> list[Check]:
    """Every check of every family."""
    return discover(__name__, "CHECKS")
