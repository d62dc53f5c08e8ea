"""Right schemes for random equations must pass, and must not once one of their terms is spoilt.

For many more than CI runs: python tests/check/orders/test_generated_schemes.py FIRST_SEED COUNT
"""

import collections
import math
import sys
from typing import NamedTuple

import numpy as np
import pytest

from rbmcheck import check_scheme

# Each term of Platen's scheme, the power of h in its size, and the claim that needs it.
TERMS = {
    "drift": (1.0, {"weak": 1}),
    "noise": (0.5, {"weak": 1}),
    "Milstein's term": (1.0, {"strong": 1}),
    "the drift's correction": (1.5, {"weak": 2}),
    "the noise's correction": (1.5, {"weak": 2}),
}
FAULTS = "dropped", "scaled", "clipped", "changed for a time", "changed in a place"


class Model(NamedTuple):
    """Components that pull on each other, and share one noise."""

    pull: np.ndarray
    force: np.ndarray
    level: np.ndarray
    ripple: np.ndarray
    x0: np.ndarray
    t: float

    def drift(self, t, x):
        return self.force * np.sin(2 * t + 1) + 0.3 * np.cos(x) - x @ self.pull

    def volatility(self, t, x):
        return self.level * (1 + self.ripple * np.sin(x[:, ::-1] + t))

    def terms(self, x, t, h, dw, count):
        a, b, root = self.drift(t, x), self.volatility(t, x), math.sqrt(h)
        terms = [a * h, b * dw]
        if count > 2:
            up, down = (self.volatility(t + h, x + a * h + sign * b * root) for sign in (1, -1))
            terms.append((up - down) * (dw**2 - h) / (4 * root))
        if count > 3:
            terms.append((self.drift(t + h, x + a * h + b * dw) - a) * h / 2)
            terms.append((up + down - 2 * b) * dw / 4)
        return terms

    def check(self, step, **claims):
        if self.x0.size > 1:
            return check_scheme(
                step,
                self.drift,
                lambda t, x: self.volatility(t, x)[:, :, None],
                x0=self.x0,
                t=self.t,
                **claims,
            )
        return check_scheme(
            lambda x, t, h, dw: step(x[:, None], t, h, dw[:, None])[:, 0],
            lambda t, x: self.flat(self.drift, t, x),
            lambda t, x: self.flat(self.volatility, t, x),
            x0=self.x0[0],
            t=self.t,
            **claims,
        )

    @staticmethod
    def flat(coefficient, t, x):
        t, x = np.broadcast_arrays(t, x)
        return coefficient(t.reshape(-1, 1), x.reshape(-1, 1)).reshape(x.shape)


def generated(seed, *, spoilt):
    """What was done to the scheme, and its verdict. Any 25 seeds in a row give every kind."""
    rng, size = np.random.default_rng(seed), 1 + seed % 2
    model = Model(
        np.diag(rng.uniform(0.3, 2, size)) + rng.uniform(-0.2, 0.2, (size, size)),
        *(rng.uniform(*ends, size) for ends in [(0.5, 1.5), (0.4, 1), (0.3, 0.6), (-1, 1)]),
        rng.uniform(0.5, 2),
    )
    term, fault = seed % 5, FAULTS[seed // 5 % 5]
    name, (power, claims) = list(TERMS.items())[term]
    count = rng.choice([each for each in (2, 3, 5) if each > term])

    # The fault is put where paths go: near a state of one path, at a time of its own.
    h, x = model.t / 32, np.tile(model.x0, (200, 1))
    when = rng.integers(4, 30)
    for k in range(when):
        terms = model.terms(x, k * h, h, math.sqrt(h) * rng.standard_normal((200, 1)), 5)
        x = x + sum(terms)
    cap = np.quantile(np.abs(terms[term]), 0.7, axis=0) / h**power
    start, centre, reach = when * h, np.quantile(x[:, 0], rng.uniform(0.2, 0.8)), x[:, 0].std() / 8
    factor = 1 + rng.choice([-1, 1]) * rng.uniform(0.03, 0.3)

    def spoil(value, x, t, h):
        return {
            "dropped": lambda: 0 * value,
            "scaled": lambda: factor * value,
            "clipped": lambda: value.clip(-cap * h**power, cap * h**power),
            "changed for a time": lambda: value * (1 + (start < t < start + model.t / 20)),
            "changed in a place": lambda: value * (1 + (np.abs(x[:, :1] - centre) < reach)),
        }[fault]()

    def step(x, t, h, dw):
        terms = model.terms(x, t, h, dw, count)
        if spoilt:
            terms[term] = spoil(terms[term], x, t, h)
        return x + sum(terms)

    words = f"seed {seed}, {size} components, {count} terms, {claims}: {name} {fault}"
    return words, model.check(step, **claims, rng=seed)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_right_scheme_passes(seed):
    words, result = generated(seed, spoilt=False)
    assert result.passed, (words, result)
    assert result.conclusive, (words, result)


@pytest.mark.parametrize("seed", [6, 11, 15, 20, 23])
def test_a_spoilt_scheme_fails(seed):
    words, result = generated(seed, spoilt=True)
    assert not result.passed, (words, result)


if __name__ == "__main__":
    first, many = map(int, sys.argv[1:])
    tally = collections.Counter()
    for seed in range(first, first + many):
        for spoilt in [True, False][: 1 + (seed % 3 == 0)]:
            words, result = generated(seed, spoilt=spoilt)
            verdict = result.message.partition(":")[0]
            tally["spoilt" if spoilt else "right", verdict] += 1
            if verdict != ("Failed" if spoilt else "Passed"):
                print(words if spoilt else f"seed {seed}, not spoilt", result, sep="\n", flush=True)
    print(dict(tally))
    sys.exit(bool(tally["spoilt", "Passed"] or tally["right", "Failed"]))
