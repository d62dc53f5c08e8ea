"""Pickles that a release wrote still load, and are the same processes.

`saved/pickles-COMMIT.json` is what this file prints, given COMMIT, with that commit on the path.
"""

import base64
import dataclasses
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import rbmcore

SAVED = Path(__file__).with_name("saved")
SIZE = 2000
TANDEM = "OrthantRBM([-1, 0.25], [[1, 0.2], [0.2, 2]], [[0, 0.5], [0, 0]])"
PROCESSES = [
    "BrownianBridge(0.5, -1, 2, volatility=1.5, drift=0.25)",
    "BrownianMotion(-0.5, 2)",
    "BrownianMotion('cos(2*pi*t) - 0.5', '1.5 + sin(2*pi*t)', period=1)",
    "BrownianMotion(np.cos)",
    "ReflectedBrownianMotion(-2, 1.5)",
    "ReflectedBrownianMotion('sin(t) - 1', '1 + t')",
    "ReflectedBrownianMotion('cos(2*pi*t) - 0.5', period=1)",
    "ReflectedBrownianMotion(Schedule([0, 0.5], [1, -3]), 1.5, period=2)",
    "GaussMarkov('sin(t)', '2*t', '1 + t')",
    "GaussMarkov.wiener(0.5, 2)",
    "GaussMarkov.ornstein_uhlenbeck(-0.5, 0.25, 2)",
    "GaussMarkov('-t', '2*t', 1).reflected()",
    "GaussMarkov.wiener(0.5, 2).reflected(-0.25, -0.5)",
    "GaussMarkov.ornstein_uhlenbeck(-0.5, 0.25, 2).reflected_at('sin(t) - 1')",
    "ReflectedGaussMarkov(GaussMarkov.wiener(-1, 2), boundary=-0.5)",
    "Diffusion('-sin(x)', 1.5)",
    "Diffusion('2 - x', '0.5*x', domain=(0, np.inf))",
    "Diffusion.cir(0.01, 0.1, 0.5)",
    "Diffusion.cev(2, 0.5, 0.4, 0.75)",
    "Diffusion.double_well()",
    TANDEM,
]
RECORDS = [
    "Schedule([0, 0.5], [1, -3])",
    "BrownianBridge().maximum(size=2, rng=0)",
    "BrownianBridge().extremes(size=2, rng=0)",
    "BrownianMotion().first_exit(-1, 2, size=2, rng=0)",
    "ReflectedBrownianMotion(-1).state(1, size=2, rng=0)",
    "ReflectedBrownianMotion(-1).warmup(99, size=5000, rng=0)",
    f"{TANDEM}.sample(1, size=2, rng=0)",
]
BUFFER = "ReflectedBrownianMotion('cos(2*pi*t)', 1.5, period=1, ceiling=2)"
RELEASES = {
    "3a1acd3": (PROCESSES, RECORDS),
    "137d2a9": (
        [
            *PROCESSES,
            BUFFER,
            "ReflectedBrownianMotion(0.5, ceiling=1)",
            "BrownianMotion(np.linspace(-1, 1, 2000), 2)",
            "BrownianMotion(Schedule([0, 0.5], [1, -3]), Schedule([0, 0.25], [1, 2]))",
            "Diffusion('-x', floor=0, ceiling=2)",
        ],
        [*RECORDS, f"{BUFFER}.regulated(1, size=2, rng=0)"],
    ),
}


def cases(kind):
    return [(release, code) for release, codes in RELEASES.items() for code in codes[kind]]


def build(code):
    return eval(code, {name: getattr(rbmcore, name) for name in rbmcore.__all__} | {"np": np})


def draw(process, seed):
    start = {"x0": 1.0} if isinstance(process, rbmcore.Diffusion) else {}
    loose = {"tolerance": 1e-3} if isinstance(process, rbmcore.OrthantRBM) else {}
    draws = process.sample(0.75, **start, **loose, size=SIZE, rng=seed)
    return getattr(draws, "value", draws).reshape(SIZE, -1).sum(axis=1)


def describe(code):
    value = build(code)
    entry = {"pickle": base64.b64encode(pickle.dumps(value)).decode(), "repr": repr(value)}
    if dataclasses.is_dataclass(value) and not hasattr(value, "sample"):
        names = [field.name for field in dataclasses.fields(value)]
        return entry | {"fields": {n: np.asarray(getattr(value, n)).tolist() for n in names}}
    draws = draw(value, 0)
    attributes = {name: repr(item) for name, item in vars(value).items() if name[0] != "_"}
    return entry | {"attributes": attributes, "mean": draws.mean(), "deviation": draws.std()}


def load(release, code):
    entry = json.loads((SAVED / f"pickles-{release}.json").read_text(encoding="utf-8"))[code]
    return pickle.loads(base64.b64decode(entry["pickle"])), entry


@pytest.mark.parametrize(("release", "code"), cases(0))
def test_a_saved_process_is_the_same_process(release, code):
    process, entry = load(release, code)
    assert repr(process) == repr(pickle.loads(pickle.dumps(process))) == entry["repr"]
    assert {n: repr(getattr(process, n)) for n in entry["attributes"]} == entry["attributes"]
    # A seed's draws may change between versions, but their law may not.
    draws = draw(process, 1)
    np.testing.assert_array_equal(draws, draw(build(code), 1))
    assert abs(draws.mean() - entry["mean"]) < 6 * entry["deviation"] * np.sqrt(2 / SIZE)
    assert draws.std() == pytest.approx(entry["deviation"], rel=0.25)


@pytest.mark.parametrize(("release", "code"), cases(1))
def test_a_saved_record_keeps_its_fields(release, code):
    record, entry = load(release, code)
    assert type(record) is getattr(rbmcore, entry["repr"].partition("(")[0])
    assert repr(record).startswith(entry["repr"].removesuffix(")"))  # new fields may follow
    for name, value in entry["fields"].items():
        np.testing.assert_array_equal(getattr(record, name), value)


if __name__ == "__main__":
    processes, records = RELEASES[sys.argv[1]]
    print(json.dumps({code: describe(code) for code in processes + records}, indent=1))
