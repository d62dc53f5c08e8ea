import numpy as np
import pytest

from rbmcheck import laws, stats
from rbmcheck._io._seeds import named_seed
from rbmcheck.stats._result import objections
from rbmcheck.suite._power import all_mutants
from rbmcheck.suite._run import BATTERY_COST, FALSE_ALARM

# The work, in units, within which a mutant must be caught. Most need far less, so two smaller
# sizes go first, and the three share one false-alarm rate.
WORK = 4e8
SHARES = (1 / 256, 1 / 16, 1)
SAMPLE_SHARES = [4.0**-power for power in range(6, -1, -1)]


@pytest.mark.parametrize("mutant", all_mutants(), ids=lambda mutant: mutant.name)
def test_every_mutant_is_caught(mutant):
    law = mutant.law()
    for number, share in enumerate(SHARES):
        size = round(share * WORK / (mutant.cost + BATTERY_COST))
        seed = named_seed(0, mutant.name, number)
        result = mutant._run(law, size=size, rng=seed, false_alarm=FALSE_ALARM / len(SHARES))
        if objections(result):
            return
    pytest.fail(f"it survived {size:,} draws: {result.message}")


@pytest.mark.parametrize(
    "mutant", [each for each in all_mutants() if not each._route], ids=lambda mutant: mutant.name
)
def test_every_mutant_is_caught_with_no_law_by_compare_and_by_a_baseline(mutant):
    right = mutant._right or (lambda size, rng: laws.as_law(mutant.law()).ppf(rng.random(size)))
    options = {"tolerance": mutant.tolerance, "rounding": None, "rng": 0}
    options["false_alarm"] = FALSE_ALARM / len(SAMPLE_SHARES)
    routes = {
        "compare": stats.compare,
        "baseline": lambda a, b, **more: stats.check(a, stats.Baseline.record(b), **more),
    }
    for number, share in enumerate(SAMPLE_SHARES):
        size = max(round(share * WORK / (mutant.cost + BATTERY_COST)), 100)
        rng = np.random.default_rng(named_seed(0, mutant.name, number))
        a, b = mutant.draw(size, rng), right(size, rng)
        routes = {name: route for name, route in routes.items() if route(a, b, **options)}
        if not routes:
            return
    pytest.fail(f"it survived {size:,} draws of {' and '.join(routes)}")
