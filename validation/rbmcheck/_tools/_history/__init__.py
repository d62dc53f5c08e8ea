"""Any project's asv results over commits: a tidy table, its step changes, a gate and a figure."""

from rbmcheck._tools._history._gate import gate
from rbmcheck._tools._history._results import history, position_of
from rbmcheck._tools._history._section import describe, section
from rbmcheck._tools._history._steps import step_changes

__all__ = ["describe", "gate", "history", "position_of", "section", "step_changes"]
