from dataclasses import replace

import pytest

from rbmcheck import studies


@pytest.mark.parametrize("name", studies.titles())
def test_the_exact_method_finds_the_true_value_and_every_scheme_misses_it(name):
    ladder = replace(studies.load(name), work=1.5e6).run().ladder
    exact, *schemes = (
        (abs(ladder["bias"]) / ladder["bias_se"]).groupby(ladder["method"], sort=False).first()
    )
    assert exact < 5
    assert min(schemes) > 5


def test_the_steady_state_and_the_floor_of_its_horizon():
    study = studies.load("steady-state")
    floors = {method.name: method.floor for method in study.methods}
    assert study.true == pytest.approx(1.04838807, abs=2e-6)
    assert study.true + floors["Lépingle (T = 35)"] == pytest.approx(1.047908, abs=2e-6)
