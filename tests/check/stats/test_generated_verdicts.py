"""Verdicts on generated cases: a law, a fault or none, a dress for the draws, and a route.

Right draws must pass. A gross fault must never get a conclusive pass. And every count, mean and
quantile in the findings must be one that the user can work out again from the draws.

As a script, this takes how many seeds to try, and optionally the first. With `--series` the
draws are one long run.
"""

import collections
import contextlib
import io
import json
import re
import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

from rbmcheck import Baseline, Joint, check, compare, laws
from rbmcheck.cli import main

RATE = 1e-9  # so that 20,000 right cases raise no alarm
GROSS = 0.7  # the least error in a CDF that counts as gross
FATES = np.array(["home", "ward", "icu", "=1+1"])

LAWS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(2),
    "cauchy": stats.cauchy(),
    "uniform": stats.uniform(),
    "poisson": stats.poisson(1.3),
    "many": stats.poisson(400),
    "wide": stats.randint(0, 10**6),
    "coin": stats.bernoulli(0.2),
    "rare": stats.bernoulli(0.01),
    "floored": laws.Clipped(laws.Normal(), 0.0),
    "censored": laws.Censored(laws.Exponential(), 1.5),
    "labels": laws.Discrete(range(4), [0.5, 0.3, 0.15, 0.05]),
}
WHOLE = ("poisson", "many", "wide", "coin", "rare")

# Each moves the normal score of a draw. `by` is from 0 to 1.
FAULTS = {
    "up": lambda z, by: z + 5 * by,
    "down": lambda z, by: z - 5 * by,
    "wider": lambda z, by: z * 30**by,
    "narrower": lambda z, by: z / 30**by,
    "stuck": lambda z, by: 0 * z + 6 * (by - 0.5),
    "capped": lambda z, by: np.minimum(z, 2 - 4 * by),
    "folded": lambda z, by: np.abs(z) + by,
}
ROUTES = ("law", "compare", "baseline", "shell")
CONTAINERS = ("array", "list", "frame", "dict", "records")
FILES = ("csv", "npy", "json", "parquet")


@dataclass
class Case:
    name: str
    route: str
    fault: str
    by: float
    sizes: tuple
    scale: float
    offset: float
    stores: tuple  # of the draws, and of the reference
    tolerance: float
    container: str
    others: int
    memory: float = 0.0  # the correlation of successive normal scores, if it is a series

    @classmethod
    def of(cls, rng):
        name, route = (str(rng.choice(each)) for each in (list(LAWS), ROUTES))
        plain = name == "labels" or rng.random() < 0.4
        scale = 1.0 if plain else float(f"{10 ** rng.uniform(-5, 5):.3g}")
        stores = ["f8", "f8", "f4", "decimals"] + ["i8"] * 3 * (plain and name in WHOLE)
        # Rounding as coarse as whole numbers or tenths must be declared, as the manual says.
        stores += ["digits"] * (scale < 10 and name != "wide")
        stores += ["f2"] * (plain and name not in ("wide", "cauchy", "lognormal"))
        return cls(
            name=name,
            route=route,
            fault=rng.choice([*FAULTS, *[""] * 5]),
            by=rng.random(),
            sizes=tuple(int(10 ** rng.uniform(least, 4.1)) for least in (0.5, 1.25)),
            scale=scale,
            offset=0.0 if plain else scale * rng.choice([0, 1, 1000]),
            stores=tuple(rng.choice(stores, 2))
            if rng.random() < 0.4
            else (rng.choice(stores),) * 2,
            tolerance=scale * 10 ** rng.uniform(-10, -2) * (rng.random() < 0.25),
            container=rng.choice(FILES if route == "shell" else CONTAINERS),
            others=int(rng.choice([0, 0, 1, 2, 7])),
        )

    @property
    def law(self):
        if self.name == "labels":
            return laws.Categorical(dict(zip(FATES, LAWS["labels"].probabilities, strict=True)))
        return laws.Affine(laws.as_law(LAWS[self.name]), scale=self.scale, shift=self.offset)

    def quantile(self, z, faulty):
        z = FAULTS[self.fault](z, self.by) if faulty and self.fault else z
        return LAWS[self.name].ppf(special.ndtr(z.clip(-7, 7)))

    @property
    def gross(self):
        z = special.ndtri(np.linspace(0.002, 0.998, 250))
        right, wrong = (np.sort(self.quantile(z, faulty)) for faulty in (False, True))
        at = np.append(right, wrong)
        gaps = right.searchsorted(at, "right") - wrong.searchsorted(at, "right")
        return np.abs(gaps).max() >= GROSS * z.size

    def as_series(self, rng):
        sizes = tuple(int(10 ** rng.uniform(3.1, 4.3)) for _ in range(2))
        return replace(self, sizes=sizes, memory=1 - 10 ** (-4 * rng.random() ** 6))

    def scores(self, size, rng):
        shocks = rng.standard_normal(size)
        shocks[1:] *= np.sqrt(1 - self.memory**2)
        return signal.lfilter([1.0], [1.0, -self.memory], shocks)

    def columns(self, side, rng):
        size, store = self.sizes[side], self.stores[side]
        x = self.quantile(self.scores(size, rng), faulty=not side)
        if self.name == "labels":
            x = FATES[x.astype(int)]
        else:
            x = self.offset + self.scale * x
            if not side and store != "i8":
                x = x + 0.99 * self.tolerance * rng.uniform(-1, 1, size) * (rng.random() < 0.5)
            x = stored(x, store, self.scale)
        others = {f"c{k}": self.scores(size, rng) for k in range(self.others)}
        return dict([*others.items()][:1]) | {"x": x} | others


def stored(x, store, scale):
    if store in ("decimals", "digits"):
        form = "%.7g" if store == "digits" else f"%.{max(2, 3 - int(np.log10(scale)))}f"
        return np.char.mod(form, x).astype(float)
    # Whole numbers that float32 has cut short, and that then lose their type, are wrong draws.
    is_cut = store == "f4" and np.all(x == np.rint(x)) and np.abs(x).max() > 2**24
    return x if is_cut else x.astype(store)


def contained(columns, container):
    """Also the columns as they then are: an array gives them all one type."""
    if container in ("array", "list", "npy"):
        if columns["x"].dtype.kind == "U" and (len(columns) > 1 or container == "npy"):
            return contained(columns, "frame")
        array = np.column_stack([*columns.values()]) if len(columns) > 1 else columns["x"]
        return array.tolist() if container == "list" else array
    frame = pd.DataFrame(columns)
    return {"dict": columns, "records": frame.to_records(index=False)}.get(container, frame)


def through_shell(case, a, b, folder):
    for name, draws in (("a", a), ("b", b)):
        path = folder / f"{name}.{case.container}"
        if isinstance(draws, np.ndarray):
            np.save(path, draws)
        elif case.container == "json":
            path.write_text(json.dumps({k: v.tolist() for k, v in draws.items()}))
        elif case.container == "parquet":
            draws.to_parquet(path)
        else:
            draws = draws.astype({"x": object if case.name == "labels" else float})
            draws.to_csv(path := path.with_suffix(".csv"), index=False)
        a, b = (path, b) if name == "a" else (a, path)
    every = ",".join(map(str, range(1, case.others + 2)))
    chosen = ["--column", every, "--no-header" if a.suffix == ".npy" else "--header"]
    chosen = chosen[: 3 if a.suffix == ".csv" else 2] + ["--series"] * bool(case.memory)

    def run(*words):
        with (
            contextlib.redirect_stdout(io.StringIO()) as printed,
            contextlib.redirect_stderr(io.StringIO()) as complaint,
        ):
            if main([*map(str, words), *chosen, "--json"]) == 2:
                raise ValueError(complaint.getvalue())
        return json.loads(printed.getvalue())

    if case.by < 0.5:
        run("record", b, "--out", b := folder / "baseline.json")
    found = run("check", a, "--against", b, "--false-alarm", RATE, "--tolerance", case.tolerance)
    return found["passed"], found["conclusive"], found["message"], found["tests"]


def judged(case, a, b):
    a, b = (contained(each, case.container) for each in (a, b))
    if case.route == "shell":
        with tempfile.TemporaryDirectory() as folder:
            return through_shell(case, a, b, Path(folder))
    options = {"rng": 0, "false_alarm": RATE, "tolerance": case.tolerance}
    options["series"] = bool(case.memory)
    if case.route == "compare":
        result = compare(a, b, **options)
    elif case.route == "baseline":
        result = check(a, Baseline.record(b, series=options["series"]), **options)
    elif not case.others:
        result = check(a, case.law, **options)
    else:
        each = [laws.Normal(), case.law, *[laws.Normal()] * (case.others - 1)]
        named = not isinstance(a, list) and type(a) is not np.ndarray
        names = ["c0", "x", *(f"c{k}" for k in range(1, case.others))]
        result = check(a, dict(zip(names, each, strict=True)) if named else Joint(each), **options)
    return result.passed, result.conclusive, result.message, result.rows


NUMBER = r"-?(?:inf|\d[\d.]*(?:e[-+]?\d+)?)"
LIMITS = {
    "at # or above": lambda x, v, near: x >= v - near,
    "at # or below": lambda x, v, near: x <= v + near,
    "up to #": lambda x, v, near: x <= v + near,
    "above #": lambda x, v, near: x > v - near,
    "below #": lambda x, v, near: x < v + near,
    "at #": lambda x, v, near: (x >= v - near) & (x <= v + near),
}
MEASURES = {
    "mean": np.mean,
    "median": np.median,
    "standard deviation": np.std,
    "interquartile range": lambda x: np.subtract(*np.quantile(x, [0.75, 0.25])),
}


def recounts(x, where, near):
    """The least and the most draws that a phrase can mean, if `near` ones may be on either side."""
    where = re.sub(rf"between ({NUMBER}) and", r"above \1 and below", where)
    counts = []
    for sign in (-1, 1):
        inside = np.ones(x.size, bool)
        for part in where.split(" and "):
            value = float(re.search(NUMBER, part)[0])
            room = near(value) * (sign if re.sub(NUMBER, "#", part) != "at #" else sign > 0)
            room = np.where(np.isfinite(value) & (x != value), room, 0)
            inside &= LIMITS[re.sub(NUMBER, "#", part)](x, value, room)
        counts.append(np.count_nonzero(inside))
    return min(counts), max(counts)


def untruths(case, detail, x, reference):
    """What a finding on the column `x` says that its draws do not show."""
    if x.dtype.kind == "U":
        for label, count in re.findall(r"'(.*)' is too \w+: ([\d,]+) draw", detail):
            yield from [label] * (int(count.replace(",", "")) != int(np.sum(x == label)))
        return
    x, reference = x.astype(float), reference.astype(float)
    # An atom that the two sides store differently is one value, and is named by either's record.
    blur = max({"f4": 1e-6, "f2": 1e-2, "digits": 1e-6}.get(each, 3e-14) for each in case.stores)
    step = 0.02 * min(case.scale, 1) * ("decimals" in case.stores)

    def near(value, at_atom=False):
        is_atom = (
            at_atom or max(np.sum(np.isclose(each, value, 1e-6, 0)) for each in (x, reference)) > 1
        )
        loose = is_atom and case.route != "law"
        return (
            abs(value) * (blur if loose else 3e-14) + (step + 4 * case.tolerance * at_atom) * loose
        )

    said = re.findall(
        r"(?<![\w,] )(?<![\d,])([\d,]+) draws?(?: of a)? ((?:at|up|above|below|between) .*?), ",
        f"  {detail}".replace(": ", ":  "),
    )
    for count, where in said:
        if "so far out" not in detail:
            least, most = recounts(x, where, near)
            yield from [f"{least} to {most} {where}"] * (
                not least <= int(count.replace(",", "")) <= most
            )
    for value, count in re.findall(rf"the atom at ({NUMBER}) .*: ([\d,]+) draw", detail):
        least, most = recounts(x, f"at {value}", lambda v: near(v, at_atom=True))
        yield from [f"{least} to {most} at {value}"] * (
            not least <= int(count.replace(",", "")) <= most
        )
    for name, seen, due, source in re.findall(
        rf"({'|'.join(MEASURES)}) ({NUMBER}), expected ({NUMBER})( from)?", detail
    ):
        with np.errstate(all="ignore"):
            pairs = [(seen, MEASURES[name](x))] + [(due, MEASURES[name](reference))] * bool(source)
        gap = abs(float(seen) - float(due))
        yield from (
            f"{name} {true}" for text, true in pairs if not abs(float(text) - true) <= 0.06 * gap
        )


def outcome(seed, series=False):
    rng = np.random.default_rng(seed)
    case = Case.of(rng).as_series(rng) if series else Case.of(rng)
    a, b = (case.columns(side, rng) for side in (0, 1))
    try:
        passed, conclusive, message, rows = judged(case, a, b)
    except ValueError as error:
        if "too short for its own memory" not in " ".join(str(error).split()):
            raise
        return "short", "refused"
    assert passed or case.fault, f"right draws fail: {case}\n{message}"
    assert not (passed and conclusive and case.gross), f"a gross fault passes: {case}\n{message}"
    for row in rows:
        view = row["test"].rpartition(": ")[0]
        if not row["passed"] and view in ("", "x", "column 1"):
            wrong = list(untruths(case, row["detail"], a["x"], b["x"]))
            assert not wrong, f"the draws give {wrong}: {case}\n{row['detail']}"
    truth = "right" if not case.fault else "gross" if case.gross else "mild"
    return truth, "failed" if not passed else "passed" if conclusive else "inconclusive"


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_generated_verdicts(first):
    found = {outcome(seed) for seed in range(first, first + 100)}
    assert found >= {("right", "passed"), ("right", "inconclusive"), ("gross", "failed")}


def test_generated_series():
    found = {outcome(seed, series=True) for seed in range(40)}
    assert found >= {("right", "passed"), ("right", "inconclusive"), ("gross", "failed")}


@pytest.mark.parametrize(
    "detail",
    [
        "CDF too low by 0.2: 2 draws up to 3, 5 expected",
        "x: a hole: 1 draw of a between 1.5 and 3.5, 9 expected from b",
        "far upper tail too light: 0 draws at 4 or above, 8 or more expected",
        "wrong location, draws too large: median 3, expected 0 from b",
        "the atom at 2 has grown: 2 draws there, 0 expected",
    ],
)
def test_the_recount_finds_an_untruth(detail):
    case = Case("normal", "compare", "", 0, (4, 4), 1.0, 0.0, ("f8", "f8"), 0.0, "array", 0)
    assert list(untruths(case, detail, np.arange(1.0, 5), np.zeros(4)))


def survey(outcome):
    count, first = [*map(int, filter(str.isdigit, sys.argv[1:])), 0][:2]
    tally = collections.Counter()
    warnings.simplefilter("error")
    for seed in range(first, first + count):
        try:
            tally[outcome(seed)] += 1
        except Exception as error:
            tally["BROKEN", type(error).__name__] += 1
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
    for (truth, verdict), times in sorted(tally.items()):
        print(f"{truth:7} {verdict:13} {times:6,}")


if __name__ == "__main__":
    survey(lambda seed: outcome(seed, "--series" in sys.argv))
