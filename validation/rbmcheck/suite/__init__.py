"""The catalogue of checks and mutants, and what runs them.

`validate` checks every sampler against its laws, and `measure_power` shows that samplers with
bugs are caught. Both take a list of your own entries in place of the catalogue.
"""

from rbmcheck._problems._entries import Check, Mutant
from rbmcheck.suite._power import Catch, Power, measure_power
from rbmcheck.suite._saved import load_run
from rbmcheck.suite._validation import Validation, Verdict, validate

__all__ = [
    "Catch",
    "Check",
    "Mutant",
    "Power",
    "Validation",
    "Verdict",
    "load_run",
    "measure_power",
    "validate",
]
