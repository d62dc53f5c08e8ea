"""The ways in which a function is compiled."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np

from rbmcore._runtime._cache import cached

F = TypeVar("F", bound=Callable[..., Any])

# Kernels keep their generator on the machine's stack, which plain Python cannot do.
if getattr(numba.config, "DISABLE_JIT", False):
    raise ValueError("rbmcore's samplers run only when compiled: unset NUMBA_DISABLE_JIT")

# Without numba's runtime there are no atomic reference counts for threads to fight over.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "forceinline": False}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
# It relies on numba's internals. A later numba only compiles more slowly without it.
_LAST_TRIED = 0, 68
if numba.version_info.short <= _LAST_TRIED:
    from rbmcore._runtime._linking import InnerCompiler

    _INNER["pipeline_class"] = InnerCompiler


def kernel(function: F) -> F:
    """Compile a function that only other kernels call. It cannot allocate: see `scratch`."""
    return cast(F, numba.njit(**_INNER)(function))


def inlined(function: F) -> F:
    """A `kernel` that is always inlined, so that the generator stays in registers."""
    return cast(F, numba.njit(**_INNER | {"forceinline": True})(function))


def macro(function: F) -> F:
    """A `kernel` that is pasted into its caller, so that what it puts on the stack outlives it."""
    return cast(F, numba.njit(**_OPTIONS, inline="always")(function))


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cast(F, cached(numba.njit(**_OPTIONS, nogil=True)(function)))


def allocating_entry(function: F) -> F:
    """An `entry` that may create arrays, and lend them to kernels."""
    return cast(F, cached(numba.njit(**_OPTIONS | {"_nrt": True}, nogil=True)(function)))


@inlined
def own(values: Any, row: int) -> float:
    """A draw's value in an array that has one for each draw, or one for all."""
    return float(values[min(row, values.size - 1)])


@functools.cache
def record_type(kind: type) -> np.dtype[Any]:
    """The element of a structured array that has the fields of a named tuple."""
    return np.dtype(list(kind.__annotations__.items()), align=True)


def as_records(kind: type, rows: Sequence[tuple[Any, ...]]) -> Any:
    """Named tuples as the structured array that a kernel reads."""
    return np.array(rows, dtype=record_type(kind))
