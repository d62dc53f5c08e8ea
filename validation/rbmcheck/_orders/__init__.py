"""The weak and strong orders of anybody's one-step scheme. docs/schemes.md has the outline.

_scheme, _rules     the user's equation and step, and quadrature over a step's variates
_survey, _scan      places that paths visit, and those of them where a step is worst
_decay              the power at which an error falls, and what that says of a claim
_limit, _local      whether it solves the right equation; one step against two half steps
_backward           whole paths of one equation, by quadrature, against the solver
_reference          whole paths of any equation, sampled, against a fine reference on the same noise
_gaps, _paths       whether those two bear out the order of single steps
_strong             the error path by path, by sampling
_evidence           all of those for one scheme
_check, _result     the verdict, with its table and figure
"""

from rbmcheck._orders._check import check_scheme
from rbmcheck._orders._result import SchemeResult

__all__ = ["SchemeResult", "check_scheme"]
