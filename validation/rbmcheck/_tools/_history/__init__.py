"""Any project's asv results over commits: a tidy table, its step changes, and a figure."""

from rbmcheck._tools._history._results import history
from rbmcheck._tools._history._section import describe, section
from rbmcheck._tools._history._steps import step_changes

__all__ = ["describe", "history", "section", "step_changes"]
