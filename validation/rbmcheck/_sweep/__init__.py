"""A check at many values of a sampler's parameters.

_axes, _survey      each parameter's scale, and the points that are chosen in advance
_trial              one check at one point, and who is to blame
_doubts, _clock     whether doubles or the law explain a failure; the limit on time
_narrow             where a failure begins
_sweep              the arguments and the budget
_result, _words     the verdict, with its table and message; _map draws it
"""

from rbmcheck._sweep._result import SweepResult
from rbmcheck._sweep._sweep import sweep

__all__ = ["SweepResult", "sweep"]
