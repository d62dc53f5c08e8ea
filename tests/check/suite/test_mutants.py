import pytest

from rbmcheck import stats
from rbmcheck._io._seeds import named_seed
from rbmcheck.stats._result import objections
from rbmcheck.suite._power import all_mutants
from rbmcheck.suite._run import BATTERY_COST, FALSE_ALARM

# The work, in units, within which a mutant must be caught. Most need far less, so two smaller
# sizes go first, and the three share one false-alarm rate.
WORK = 4e8
SHARES = (1 / 256, 1 / 16, 1)


@pytest.mark.parametrize("mutant", all_mutants(), ids=lambda mutant: mutant.name)
def test_every_mutant_is_caught(mutant):
    law, options = mutant.law(), {"tolerance": mutant.tolerance, "rounding": None}
    for number, share in enumerate(SHARES):
        size = round(share * WORK / (mutant.cost + BATTERY_COST))
        seed = named_seed(0, mutant.name, number)
        result = stats.check(mutant.draw, law, size, seed, FALSE_ALARM / len(SHARES), **options)
        if objections(result):
            return
    pytest.fail(f"it survived {size:,} draws: {result.message}")
