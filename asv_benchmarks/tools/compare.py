"""Compare the working tree with a commit. Exit 1 on a regression or a broken benchmark.

Each tree runs in its own process, and the two take turns, so that both meet the same noise.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks._cases import CASES
from tools._shared import (
    FOLDER,
    REPOSITORY,
    matching,
    number,
    parser,
    print_header,
    print_row,
    resolve,
)

# A short first look only picks suspects, so its bar is lower: noise there must not hide a fault.
SUSPECT, SLOWER = 1.1, 1.2
# An exact sampler's error sits at five standard errors, and noise never doubles that.
LESS_ACCURATE = 2.0
ROUNDS, CONFIRMING_ROUNDS = 7, 21

Measure = Callable[[str], float]


class BrokenError(Exception):
    """A benchmark gave no figure."""


class Outcome(NamedTuple):
    base: float | None
    head: float | None
    ratio: float | None
    verdict: str

    @property
    def failed(self) -> bool:
        return self.verdict.startswith(("SLOWER", "LESS ACCURATE", "BROKEN"))


def export(commit: str) -> Path:
    """The commit's source, kept between runs so that its kernels compile once."""
    tree = FOLDER / ".asv" / "trees" / commit
    if not tree.exists():
        tree.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=tree.parent))
        command = ["git", "archive", commit, "rbmcore", "validation"]
        archive = subprocess.run(command, cwd=REPOSITORY, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=partial, input=archive.stdout, check=True)
        partial.rename(tree)
    return tree


@contextmanager
def worker(tree: Path) -> Iterator[Measure]:
    """A function that measures a figure once, with the packages of `tree`."""
    path = os.pathsep.join(map(str, (tree, tree / "validation", FOLDER)))
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "tools._worker", str(tree)],
        env=os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as process:

        def measure(label: str) -> float:
            try:
                process.stdin.write(f"{label}\n".encode())
                reply = json.loads(process.stdout.readline())
            except (BrokenPipeError, json.JSONDecodeError):
                raise SystemExit(f"the process for {tree} died in {label}") from None
            if "fault" in reply:
                raise BrokenError(reply["fault"])
            return reply["value"]

        try:
            yield measure
        finally:
            process.kill()


def judge(label: str, base: Measure, head: Measure, rounds: int) -> Outcome:
    """Judge by the median ratio over `rounds` pairs of turns."""
    try:
        now = head(label)
    except BrokenError as fault:
        return Outcome(None, None, None, f"BROKEN: {fault}")
    try:
        before = base(label)
    except BrokenError:
        return Outcome(None, now, None, "new")
    if label.startswith("accuracy:"):
        worse = now > LESS_ACCURATE * before
        return Outcome(before, now, now / before, "LESS ACCURATE" if worse else "same")
    # Going first may help or harm, so the order alternates.
    pairs = [
        (base(label), head(label)) if turn % 2 else (head(label), base(label))[::-1]
        for turn in range(rounds)
    ]
    ratio = statistics.median(new / old for old, new in pairs)
    before, now = map(statistics.median, zip(*pairs, strict=True))
    verdict = "SLOWER" if ratio > SLOWER else "faster" if ratio < 1 / SLOWER else "same"
    return Outcome(before, now, ratio, verdict)


def main() -> int:
    options = parser(__doc__)
    options.add_argument("base", help="the commit to compare with")
    arguments = options.parse_args()
    commit, *others = resolve([arguments.base])
    if others:
        options.error(f"base must be one commit, but {arguments.base!r} is a range")
    labels = [f"cost:{name}" for name in CASES]
    labels += [f"accuracy:{name}" for name, case in CASES.items() if case.truth is not None]
    labels, tree, failures = matching(labels, arguments.filter), export(commit), 0
    if hasattr(os, "sched_setaffinity"):
        # Cores of a shared machine run at different speeds. The workers inherit this one.
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print_header("Figure", f"{commit[:8]}:", "Working tree:", "Ratio:", "Verdict")
    with worker(tree) as base, worker(REPOSITORY) as head:
        for label in labels:
            outcome = judge(label, base, head, ROUNDS)
            if label.startswith("cost:") and (outcome.ratio or 0.0) > SUSPECT:
                # A process can be unlucky in its memory layout, so new ones decide.
                with worker(tree) as new_base, worker(REPOSITORY) as new_head:
                    outcome = judge(label, new_base, new_head, CONFIRMING_ROUNDS)
            print_row(label, *map(number, outcome[:3]), outcome.verdict)
            failures += outcome.failed
    print(f"\n{failures} of {len(labels)} figures flagged")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
