import os
import shutil

import pytest

from rbmcheck.render import Figure, Section, Table, write_report
from rbmcheck.render._exhibits import p_value

AWKWARD = [
    "n_paths",
    "95% CI",
    "E|X|",
    "a&b",
    "<b>",
    "=1+1",
    "$x^$ and $5",
    "[1] *a* `b` #c ~d~",
    r"\input{x}",
    "<script>document.title = 1</script>",
    "{{ 7 * 7 }}",
    "--quick",
    "1. Lépingle √n·δ² ≤ ∞ 待",
    'say "so", twice',
]


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def program():
    """Find a program. Without it the test is skipped, except in CI."""

    def find(*names):
        for name in names:
            if path := shutil.which(name):
                return path
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        return give_up(f"{names[0]} is not on PATH")

    return find


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """A folder with awkward text in every place that takes text."""
    everything = " ".join(AWKWARD)

    def draw(figure):
        axes = figure.subplots()
        axes.loglog([1, 1e4], [1, 1e-2], label=everything[:70])
        axes.set(xlabel="$x^$ 待", ylabel=r"$\nonsense$")
        axes.legend()

    names = [{"name": text, "p": 1e-300} for text in AWKWARD]
    exhibits = [
        Table("names", everything, everything, names, {"p": p_value()}),
        Table("headings", "Wide", "", [dict.fromkeys(AWKWARD, -123456789012)]),
        Table(
            "long", "Long", "", [{"n": n, "why": everything} for n in range(90)], footnoted="why"
        ),
        Table("empty", "Empty", "", []),
        Figure("../figure", everything, everything, draw),
    ]
    sections = [
        Section("first", everything, "\n\n".join(AWKWARD), exhibits, passed=False),
        Section("first", "Second", "Text.", passed=True),
    ]
    folder = tmp_path_factory.mktemp("report")
    write_report(folder, sections, title="a <b> & c", seed=7)
    return folder
