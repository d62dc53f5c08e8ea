"""The weak and strong orders of anybody's one-step scheme. docs/schemes.md has the outline.

_scheme, _rules     the user's equation and step, and quadrature over a step's variates
_survey             places that paths visit
_decay              the power at which an error falls, and what that says of a claim
_limit, _local      whether it solves the right equation; one step against two half steps
_backward           the error of whole paths in one dimension, which alone sees a barrier
_strong             the error path by path, by sampling
_evidence           all of those for one scheme
_check, _result     the verdict, with its table and figure
"""

from rbmcheck._orders._check import check_scheme
from rbmcheck._orders._result import SchemeResult

__all__ = ["SchemeResult", "check_scheme"]
