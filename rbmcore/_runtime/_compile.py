"""The ways in which a function is compiled, and the cache that keeps the result."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from rbmcore((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
# Without numba's runtime there are no atomic reference counts for threads to fight over.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "forceinline": False}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call. It cannot allocate: see `scratch`."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inlined(function: F) -> F:
    """A `kernel` that is always inlined, so that the generator stays in registers."""
    return cast(
        F, numba.njit(**_OPTIONS | {"forceinline": True}, no_cpython_wrapper=True)(function)
    )


def macro(function: F) -> F:
    """A `kernel` that is pasted into its caller, so that what it puts on the stack outlives it."""
    return cast(F, numba.njit(**_OPTIONS, inline="always")(function))


def allocating_kernel(function: F) -> F:
    """A `kernel` that may create arrays. Only an `allocating_entry` can call it."""
    return cast(F, numba.njit(**_OPTIONS | {"_nrt": True}, no_cpython_wrapper=True)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cast(F, _cached(numba.njit(**_OPTIONS, nogil=True)(function)))


def allocating_entry(function: F) -> F:
    """An `entry` that may create arrays, and lend them to kernels."""
    return cast(F, _cached(numba.njit(**_OPTIONS | {"_nrt": True}, nogil=True)(function)))


def _cached(dispatcher: Any) -> Any:
    with contextlib.suppress(RuntimeError, OSError):  # no writable folder: compile each time
        dispatcher._cache = _DependencyCache(dispatcher.py_func)
    return dispatcher


class _DependencyCache(FunctionCache):  # type: ignore[misc]
    """numba's cache watches one file, and so would serve stale code from the files it imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest(Path(function.__code__.co_filename))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:  # a full disk is no reason to lose the draws
            self.disable()


@functools.cache
def _digest(source: Path) -> str:
    """Hash of a file and of all that it imports from this package, at any depth."""
    seen, pending = set(), [source]
    while pending:
        path = pending.pop()
        if path not in seen:
            seen.add(path)
            pending += _imports(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(seen))).hexdigest()


@functools.cache
def _imports(source: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(source.read_bytes()):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        candidates += [base.with_suffix(".py"), base / "__init__.py"]
        candidates += [base / f"{name}.py" for name in re.findall(r"\b_\w+", names.decode())]
    return [path for path in candidates if path.is_file()]
