"""The kernel cache never serves the wrong code, and never stops a draw."""

import importlib.util
import os
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from rbmcore._runtime import _cache

SOURCE = """
from rbmcore._runtime._compile import entry

@entry
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write a module with one kernel, and load it as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(factor, name="toy"):
        path = tmp_path / f"{name}.py"
        path.write_text(SOURCE.format(factor=factor), encoding="utf-8")
        for remembered in (_cache._digest, _cache._text, _cache._imports):
            remembered.cache_clear()
        spec = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return module.scaled

    return load


def files(folder):
    return sorted(folder.glob("__pycache__/*"))


def test_each_signature_is_loaded_from_its_own_file(load, tmp_path):
    first, second = load(2), load(2)
    assert (first(1), second(0.25)) == (2, 0.5)
    third = load(2)
    assert (third(0.25), third(1)) == (0.5, 2)
    assert len(third.stats.cache_hits) == len(files(tmp_path)) == 2


def test_a_write_that_fails_does_not_bring_back_the_old_kernel(load, tmp_path):
    resource = pytest.importorskip("resource")
    assert load(2)(1.0) == 2
    edited = load(3)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))  # room for an index, not for code
    try:
        value = edited(1.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert value == 3
    assert not files(tmp_path)
    assert load(3)(1.0) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:1000] + bytes(500) + content[1500:],
    ],
    ids=["emptied", "cut short", "with a hole"],
)
def test_a_damaged_file_is_replaced(load, tmp_path, damage):
    load(2)(1.0)
    [path] = files(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        kernel = load(2)
        assert kernel(1.0) == 2
        assert len(kernel.stats.cache_hits) == hits


def test_old_code_does_not_pile_up(load, tmp_path, monkeypatch):
    load(1, "kept")(1.0), load(1, "gone")(1.0), load(2)(1.0)
    (tmp_path / "gone.py").unlink()
    folder = tmp_path / "__pycache__"
    (folder / f"toy.scaled-4.{_cache._PYTHON}.nbi").touch()  # as numba names its own
    others = [folder / "toy.cpython-311.pyc", folder / "toy.scaled.py299.0.0.nbc"]
    for path in others:
        path.touch()
    load(3)(1.0)
    monkeypatch.setattr(numba, "__version__", "99")
    upgraded = load(3)
    upgraded(1.0)
    assert not upgraded.stats.cache_hits
    assert all(path.exists() for path in others)
    ours = [path.name.split(".")[0] for path in files(tmp_path) if path not in others]
    assert ours == ["kept", "toy"]


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching, "FunctionCache"),
        (caching.Cache, "_index_key"),
        (caching.CompileResultCacheImpl, "check_cachable"),
    ],
)
def test_without_numbas_internals_kernels_run_uncached(load, tmp_path, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    assert (load(2)(1.0), load(3)(1.0)) == (2, 3)
    assert not files(tmp_path)


@pytest.mark.parametrize("command", [["sample", "bridge", "maximum"], ["validate", "-k", "bridge"]])
def test_with_the_compiler_switched_off_one_line_says_so(command):
    done = subprocess.run(
        [sys.executable, "-m", "rbmcheck", *command],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    [line] = done.stderr.splitlines()
    assert line.endswith("unset NUMBA_DISABLE_JIT")
