"""Compiled kernels on disk. Whatever goes wrong here costs a compilation, and never a wrong draw.

numba's own cache can serve the wrong code in three ways. It watches only the file that defines a
function, and not the files of the kernels that it calls. It writes an index before the code that
the index points to, so after a failed write the old code passes for new. And it numbers the files,
so two processes that compile two signatures at once can pick the same number.

So there is no index here. A file's name holds a digest of all the source behind it, and its first
bytes are a checksum of the rest. Finding a folder and serialising the code are left to numba's
internals. If a later numba lacks them, kernels run uncached.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from rbmcore((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 16  # of a hash in a file's name: Windows allows only short paths


def cached(dispatcher: Any) -> Any:
    """Have a numba dispatcher keep its code on disk, if there is anywhere to write."""
    with contextlib.suppress(Exception):
        dispatcher._cache = _Cache(dispatcher.py_func, dispatcher._cache)
    return dispatcher


class _Cache:
    """One file for each signature, named `module.function.python.digest.signature.nbc`."""

    def __init__(self, function: Any, no_cache: Any) -> None:
        from numba.core.caching import FunctionCache

        self._no_cache = no_cache
        self._numba = FunctionCache(function)
        self._source = Path(function.__code__.co_filename)
        self._function = function.__name__
        self._digest = _digest(self._source)
        self.cache_path: str = self._numba.cache_path

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks of a cache does nothing."""
        return getattr(self._no_cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            context.refresh()
            key = self._numba._index_key(signature, context.codegen())
            content = self._path(key).read_bytes()
            checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(body).digest():
                saved_key, code = pickle.loads(body)
                if saved_key == key:  # two types can print alike, and so share a name
                    return self._numba._impl.rebuild(context, code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk is no reason to lose the draws
            from numba.core.serialize import dumps

            self._remove_stale()
            if self._numba._impl.check_cachable(compiled):
                key = self._numba._index_key(signature, compiled.codegen)
                body = dumps((key, self._numba._impl.reduce(compiled)))
                _write_whole(self._path(key), hashlib.sha256(body).digest() + body)

    def _path(self, key: Any) -> Path:
        parts = [self._source.stem, self._function, _PYTHON, self._digest]
        return Path(self.cache_path, ".".join([*parts, _short_hash(repr(key).encode()), "nbc"]))

    def _remove_stale(self) -> None:
        """Drop the code of earlier versions of this module, and of neighbours that are gone."""
        for path in Path(self.cache_path).glob(f"*.{_PYTHON}.*nb[ci]*"):
            module, *rest = path.name.split(".")
            outdated = module == self._source.stem and self._digest not in rest
            if outdated or not self._source.with_stem(module).exists():
                with contextlib.suppress(OSError):
                    path.unlink()


def _write_whole(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:_NAME_DIGITS]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_NAME_DIGITS]


@functools.cache
def _digest(source: Path) -> str:
    """Hash of numba's version, a file, and all that it imports from this package at any depth."""
    seen, pending = set(), [source]
    while pending:
        path = pending.pop()
        if path not in seen:
            seen.add(path)
            pending += _imports(path)
    return _short_hash(b"\0".join([numba.__version__.encode(), *map(_text, sorted(seen))]))


@functools.cache
def _text(source: Path) -> bytes:
    """A file as it was when first needed. An edit after that is not in the code that runs."""
    return source.read_bytes()


@functools.cache
def _imports(source: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(_text(source)):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        candidates += [base.with_suffix(".py"), base / "__init__.py"]
        candidates += [base / f"{name}.py" for name in re.findall(r"\b_\w+", names.decode())]
    return [path for path in candidates if path.is_file()]
