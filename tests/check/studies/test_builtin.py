from dataclasses import replace

import numpy as np
import pytest

from rbmcheck import render, studies
from rbmcheck.render._report import to_record
from rbmcheck.render._tables import to_csv


@pytest.fixture(scope="module", params=studies.titles())
def result(request):
    return replace(studies.load(request.param), work=1.5e6).run()


def test_the_exact_method_finds_the_true_value_and_every_scheme_misses_it(result):
    ladder = result.ladder
    exact, *schemes = (
        (abs(ladder["bias"]) / ladder["bias_se"]).groupby(ladder["method"], sort=False).first()
    )
    assert exact < 5
    assert min(schemes) > 5


def test_figures_are_fit_to_print_and_mostly_measured(result, printable):
    error, _ = (printable(figure).axes[0] for figure in result.section().exhibits[:2])
    assert len({line.get_color() for line in error.lines if line.get_linestyle() == "-"}) == len(
        result.study.methods
    )
    assert any(line.get_linestyle() == ":" for line in error.lines)
    for limits, measured in (
        (error.get_xlim(), result.table["seconds"]),
        (error.get_ylim(), result.table[["rmse_low", "rmse", "rmse_high"]].to_numpy()),
    ):
        # Margins take 9% of an axis.
        assert np.ptp(np.log(np.asarray(measured))) > 0.77 * np.ptp(np.log(limits))


def test_readers_get_plain_headings_and_files_keep_their_columns(result):
    section = result.section()
    ladder = next(each for each in section.exhibits if each.name == "ladder")
    for printed in render.to_text(ladder), render.to_markdown(ladder), render.to_latex(ladder):
        assert "steps per path" in printed
        assert "steps a path" not in printed
    [stored] = to_record([section], title="", seed=0)["sections"]
    assert {"steps a path", "seconds a path", "below noise"} < set(stored["tables"][1]["rows"][0])
    assert to_csv(ladder, {}).startswith("method,steps a path,")


def test_the_steady_state_and_the_floor_of_its_horizon():
    study = studies.load("steady-state")
    floors = {method.name: method.floor for method in study.methods}
    assert study.true == pytest.approx(1.04838807, abs=2e-6)
    assert study.true + floors["Lépingle (T = 35)"] == pytest.approx(1.047908, abs=2e-6)
