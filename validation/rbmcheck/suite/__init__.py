"""The catalogue of checks and mutants, and what runs them.

`validate` checks every sampler against its laws, and `measure_power` shows that samplers with
bugs are caught. Both take a list of your own entries in place of the catalogue.
"""

from rbmcheck._problems._entries import Check, Mutant
from rbmcheck.suite._outcomes import Catch, Verdict
from rbmcheck.suite._power import Power, measure_power
from rbmcheck.suite._saved import load_run
from rbmcheck.suite._validation import Validation, validate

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
