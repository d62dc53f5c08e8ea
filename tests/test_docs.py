"""Runs the examples of every page, in order, in an empty folder."""

import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import rbmcore

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """A Python block whose first line is `# name.py` is also saved under that name."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)


def as_one_program(blocks):
    lines = ["import pathlib, subprocess"]
    for language, code in blocks:
        if language == "sh":
            lines.append(f"subprocess.run(['bash', '-eo', 'pipefail', '-c', {code!r}], check=True)")
        elif saved := re.match(r"# (\w+\.py)\n", code):
            lines += [f"pathlib.Path({saved[1]!r}).write_text({code!r}, encoding='utf-8')", code]
        else:
            lines.append(code)
    return "\n".join(lines)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    done = subprocess.run(
        [sys.executable, "-c", as_one_program(examples(page))],
        cwd=tmp_path,
        env=environment | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_reference_is_current():
    builder = runpy.run_path(str(ROOT / "docs" / "build_api.py"))
    assert builder["TARGET"].read_text(encoding="utf-8") == builder["reference"](), "run make api"


def test_the_table_of_methods_is_true():
    rows = (ROOT / "docs" / "samplers.md").read_text(encoding="utf-8").splitlines()
    header, *rows = (row.split("|")[1:-1] for row in rows if "✓" in row or "| Method" in row)
    for methods, *marks in rows:
        for name, arguments in re.findall(r"(\w+)\(([\w, ]*)\)`", methods):
            for column, mark in zip(header[1:], marks, strict=True):
                method = getattr(getattr(rbmcore, re.search(r"`(\w+)`", column)[1]), name, None)
                assert bool(method) == ("✓" in mark), (column, name)
                wanted = {*re.findall(r"\w+", arguments), "size", "rng", "workers"}
                assert not method or wanted <= inspect.signature(method).parameters.keys()
    assert len(rows) > 5
