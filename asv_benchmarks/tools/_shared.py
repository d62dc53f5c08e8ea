"""What the commands share: commits, the filter, Markdown rows, and the machine."""

import argparse
import os
import platform
import re
import subprocess
from ast import literal_eval
from collections.abc import Iterable
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parents[1]
REPOSITORY = FOLDER.parent


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no regular expression: {error}") from None


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--filter", type=_pattern, default="", help="keep the names that match")
    return made


def matching(names: Iterable[str], pattern: re.Pattern[str]) -> list[str]:
    """The names that match. A filter that matches none must not pass for success."""
    names = list(names)
    kept = [name for name in names if pattern.search(name)]
    if not kept:
        raise SystemExit(f"the filter {pattern.pattern!r} matches none of: {', '.join(names)}")
    return kept


def resolve(commits: list[str]) -> list[str]:
    """The hashes of ranges and single commits, in the order given."""
    hashes = []
    for name in commits:
        walk = ["--first-parent", "--reverse"] if ".." in name else ["--no-walk"]
        command = ["git", "rev-list", *walk, "--end-of-options", name, "--"]
        listed = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
        if not listed.stdout:
            raise SystemExit(f"{name!r} names no commit")
        hashes += listed.stdout.split()
    return list(dict.fromkeys(hashes))


def discover() -> dict[str, tuple[Any, str]]:
    """What asv finds, as its benchmark and the case, under labels such as `cost:bridge/maximum`."""
    from asv_runner.discovery import disc_benchmarks

    found = {}
    for benchmark in disc_benchmarks(str(FOLDER / "benchmarks")):
        kind = benchmark.func.__name__.removeprefix("track_").removesuffix("_batch")
        for case in map(literal_eval, benchmark.params[0]):
            found[f"{kind}:{case}"] = benchmark, case
    return found


def number(value: float | None) -> str:
    """Three significant digits."""
    if value is None:
        return ""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 1000 else f"{rounded:g}"


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*headings: str) -> None:
    """A heading that ends in a colon is aligned to the right."""
    print_row(*(heading.removesuffix(":") for heading in headings))
    print_row(*("--:" if heading.endswith(":") else "---" for heading in headings))


def machine() -> dict[str, str]:
    """The hardware, named by its processor. Results are committed, so the host name stays out."""
    details = Path("/proc/cpuinfo")
    found = details.exists() and re.search(r"model name\s*: (.+)", details.read_text())
    cpu = found[1] if found else platform.processor() or platform.machine()
    words = re.findall(r"[a-z0-9]+", re.sub(r"\((r|tm)\)|@.*|processor|cpu", "", cpu.lower()))
    return {
        "machine": os.environ.get("RBM_MACHINE") or "-".join([*words, f"{os.cpu_count()}cpu"]),
        "os": platform.system(),
        "arch": platform.machine(),
        "cpu": cpu,
        "num_cpu": str(os.cpu_count()),
    }


def describe_machine() -> str:
    hardware = machine()
    return f"{hardware['cpu']}, {hardware['num_cpu']} cores, Python {platform.python_version()}"
