"""Result files: written whole or not at all, and saying where they came from."""

import json
import math
import os
import platform
import secrets
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

SCHEMA_VERSION = 1

_FIGURE_NOTES = {"png": "Comment", "pdf": "Subject", "svg": "Description"}

StrPath = str | os.PathLike[str]


@contextmanager
def open_whole(path: StrPath) -> Iterator[IO[bytes]]:
    """Stream bytes to `path`, which appears only if the block ends without an error.

    So do missing folders. A device or a named pipe cannot be replaced, and is written directly.
    """
    given = Path(path)
    prepare_file(given)
    if given.exists() and not given.is_file():
        with given.open("wb") as stream:
            yield stream
        return
    target = given.resolve()  # A link keeps pointing at the result.
    with making_folder(target.parent), _staged(target, given) as stream:
        yield stream


@contextmanager
def _staged(target: Path, given: Path) -> Iterator[IO[bytes]]:
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        partial.replace(target)
    except OSError as error:
        if error.filename == str(partial):
            raise OSError(error.errno, error.strerror, str(given)) from None
        raise
    finally:
        if partial.exists():
            partial.unlink()


def write_whole(path: StrPath, data: str | bytes) -> None:
    """Write `data` to `path`, whole or not at all. Text is saved as UTF-8."""
    with open_whole(path) as stream:
        stream.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)


def figure_format(path: StrPath) -> str:
    """The format that the name of a figure asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FIGURE_NOTES:
        raise ValueError(f"a figure's name must end in .png, .pdf or .svg, not {str(path)!r}")
    return suffix


def write_figure(path: StrPath, figure: Any, seed: int | None) -> None:
    """Save a matplotlib figure, with its provenance in the file's metadata."""
    kind = figure_format(path)
    with open_whole(path) as stream:
        metadata = {_FIGURE_NOTES[kind]: json.dumps(provenance(seed))}
        figure.savefig(stream, format=kind, dpi=120, metadata=metadata)


def prepare_file(path: StrPath) -> None:
    """Make sure that a result can be written to `path`. Call it before any long work."""
    given = Path(path)
    if given.is_dir():
        raise ValueError(f"cannot write {str(given)!r}: it is a folder, and a file is needed")
    if given.is_file() or not given.exists():
        require_folder(given.resolve().parent)


def require_folder(path: StrPath) -> Path:
    """Make sure that results can go into the folder `path`, and give the part of it that exists.

    Call it before any long work. It makes nothing, so work that is stopped leaves nothing.
    """
    missing = _missing(Path(path))
    existing = missing[-1].parent if missing else Path(path)
    if not existing.is_dir():
        raise ValueError(f"cannot use {str(path)!r} as a folder: a file is in the way")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"cannot write into {str(path)!r}: permission denied")
    return existing


@contextmanager
def making_folder(path: Path) -> Iterator[None]:
    """Make the folder `path`. If the block fails, remove what was made and is still empty."""
    require_folder(path)
    missing = _missing(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()
        raise


def _missing(path: Path) -> list[Path]:
    """`path` and its parents, innermost first, as far as they do not exist."""
    return list(takewhile(lambda each: not os.path.lexists(each), [path, *path.parents]))


def provenance(seed: int | None) -> dict[str, Any]:
    """What every result file records: `schema_version`, `package_version`, `seed`, `machine`."""
    machine = (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, numpy {version('numpy')}"
    )
    return {
        "schema_version": SCHEMA_VERSION,
        "package_version": version("rbmcore"),
        "seed": seed,
        "machine": machine,
    }


def require_schema(found: object, path: StrPath) -> None:
    """Refuse the result in `path` unless this release reads its schema version, `found`."""
    if found != SCHEMA_VERSION:
        raise ValueError(
            f"{path} has schema version {found!r}, but this release reads version {SCHEMA_VERSION}"
        )


def to_json(value: Any) -> str:
    """Strict JSON, which has no token for NaN or infinity.

    NaN becomes `null`, and the infinities become the strings `"Infinity"` and `"-Infinity"`, which
    Python, JavaScript and R all turn back into numbers. numpy values become plain ones.
    """
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return os.fspath(value) if isinstance(value, os.PathLike) else value
