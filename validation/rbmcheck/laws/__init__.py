"""Reference laws. They share no code with the samplers that they judge."""

from rbmcheck.laws._adapters import as_law
from rbmcheck.laws._age import BrownianMaximumTime, ReflectedAge
from rbmcheck.laws._bridge import (
    BridgeMaximum,
    BridgeMaximumTime,
    BridgeMinimum,
    BridgeMinimumGivenMaximum,
    BridgePosition,
    BridgeRange,
)
from rbmcheck.laws._categorical import Categorical
from rbmcheck.laws._cir import CoxIngersollRoss
from rbmcheck.laws._combinators import Affine, Censored, Clipped, Mixture
from rbmcheck.laws._elementary import Discrete, Exponential, Gamma, Normal, Uniform
from rbmcheck.laws._events import Events
from rbmcheck.laws._exit import ExitSide, ExitTime, ExitTimeGivenSide, PositionGivenExit
from rbmcheck.laws._gauss_markov import GaussMarkov
from rbmcheck.laws._law import Law
from rbmcheck.laws._one_sided import AtLeast, AtMost
from rbmcheck.laws._orthant import (
    TandemSecond,
    TandemSecondGivenFirst,
    TandemTotal,
    product_form_rates,
)
from rbmcheck.laws._passage import PassageTime
from rbmcheck.laws._reflected import BrownianMaximum, ReflectedBrownian
from rbmcheck.laws._reflected_passage import ReflectedPassageTime
from rbmcheck.laws._siegert import exit_moments, exit_probability, passage_moments
from rbmcheck.laws._solver._exit_law import ExitLaw
from rbmcheck.laws._solver._kolmogorov import Kolmogorov, running_maximum, running_maximum_time
from rbmcheck.laws._solver._solved import Pushes, SolvedLaw

__all__ = [
    "Affine",
    "AtLeast",
    "AtMost",
    "BridgeMaximum",
    "BridgeMaximumTime",
    "BridgeMinimum",
    "BridgeMinimumGivenMaximum",
    "BridgePosition",
    "BridgeRange",
    "BrownianMaximum",
    "BrownianMaximumTime",
    "Categorical",
    "Censored",
    "Clipped",
    "CoxIngersollRoss",
    "Discrete",
    "Events",
    "ExitLaw",
    "ExitSide",
    "ExitTime",
    "ExitTimeGivenSide",
    "Exponential",
    "Gamma",
    "GaussMarkov",
    "Kolmogorov",
    "Law",
    "Mixture",
    "Normal",
    "PassageTime",
    "PositionGivenExit",
    "Pushes",
    "ReflectedAge",
    "ReflectedBrownian",
    "ReflectedPassageTime",
    "SolvedLaw",
    "TandemSecond",
    "TandemSecondGivenFirst",
    "TandemTotal",
    "Uniform",
    "as_law",
    "exit_moments",
    "exit_probability",
    "passage_moments",
    "product_form_rates",
    "running_maximum",
    "running_maximum_time",
]
