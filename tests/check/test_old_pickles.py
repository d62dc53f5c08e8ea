"""Results, laws and baselines that earlier releases pickled or saved still load, and still work.

`saved/pickles-COMMIT.json` is what this file prints when run with that release on the path.
"""

import base64
import json
import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rbmcheck
from rbmcheck import laws

SAVED = Path(__file__).with_name("saved")


def normal(size, rng):
    return rng.standard_normal(size)


def mixed(size, rng, shift=0.0, rho=0.0):
    z, w = rng.standard_normal((2, size))
    return np.column_stack(
        [z + shift, rho * z + (1 - rho**2) ** 0.5 * w, rng.integers(999, size=size)]
    )


def gamma(size, rng, a):
    return rng.gamma(min(a, 5), size=size)


def build():
    yield "passed", rbmcheck.check(normal, laws.Normal(), 500, 0)
    yield "weak", rbmcheck.check(normal, laws.Normal(), 5, 0)
    yield "failed", rbmcheck.check(normal, laws.Normal(1), 500, 0)
    yield "broken law", rbmcheck.check(normal, stats.norm.pdf, 500, 0)
    yield (
        "compared",
        rbmcheck.compare(
            lambda n, r: mixed(n, r, 1)[:, :2], lambda n, r: mixed(n, r)[:, :2], 300, 0
        ),
    )
    yield "moments", rbmcheck.Moments(0, 1, kurtosis=3)
    yield "joint", rbmcheck.Joint([laws.Normal(), rbmcheck.Moments(0, 1), None])
    if hasattr(rbmcheck, "Baseline"):
        yield "baseline", rbmcheck.Baseline.record(mixed, 600, 0)
        yield "sweep", rbmcheck.sweep(gamma, stats.gamma, {"a": [2, 9]}, size=500, rng=0)


@pytest.fixture(scope="module", params=["3a1acd3", "137d2a9"])
def old(request):
    saved = json.loads((SAVED / f"pickles-{request.param}.json").read_text())
    return {k: pickle.loads(zlib.decompress(base64.b64decode(v))) for k, v in saved.items()}


def test_results_give_all_that_a_new_one_does(old):
    for name in ("passed", "weak", "failed", "broken law", "compared"):
        result = old[name]
        assert result.passed == (name in ("passed", "weak"))
        assert result.conclusive == (name != "weak")
        assert result.table.test.str.contains("NaN").any()
        assert result.margins.empty
        assert result.plot().axes
        assert "\\toprule" in result.to_latex()
        assert pickle.loads(pickle.dumps(result)).message == result.message
    assert old["broken law"].message.count("the law is at fault") == 1
    if "sweep" in old:
        assert not old["sweep"]
        assert old["sweep"].conclusive
        assert old["sweep"].section().exhibits


def test_laws_still_judge(old):
    assert rbmcheck.check(normal, old["moments"], 2000, 0)
    for law in filter(None, (old["joint"], old.get("baseline"))):
        assert rbmcheck.check(mixed, law, 2000, 0).conclusive
        assert rbmcheck.check(mixed, law, 2000, 0)
        message = rbmcheck.check(lambda n, r: mixed(n, r, shift=100), law, 2000, 0).message
        assert message.startswith("Failed: column 0: wrong location, draws too large")


@pytest.mark.parametrize("old", ["137d2a9"], indirect=True)
def test_a_baseline_of_version_1_keeps_each_kind_of_evidence(old, tmp_path):
    old["baseline"].save(tmp_path / "b")
    assert json.loads((tmp_path / "b").read_text())["schema_version"] == 1
    baseline = rbmcheck.Baseline.load(tmp_path / "b")
    assert (baseline.size, baseline.columns) == (600, 3)
    for sampler, words in (
        (lambda n, r: mixed(n, r, rho=0.8), "move together more"),
        (lambda n, r: mixed(n, r) // [1e-300, 1e-300, 2] * [1e-300, 1e-300, 2], "modulo 2"),
        (lambda n, r: np.where(r.random((n, 3)) < [0.1, 0, 0], 0.25, mixed(n, r)), "new atom"),
    ):
        assert words in rbmcheck.check(sampler, baseline, 2000, 0).message


if __name__ == "__main__":
    packed = {k: base64.b64encode(zlib.compress(pickle.dumps(v), 9)).decode() for k, v in build()}
    print(json.dumps(packed, indent=1))
