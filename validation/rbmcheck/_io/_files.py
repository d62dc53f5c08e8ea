"""Result files: written whole or not at all, and saying where they came from."""

import json
import math
import os
import platform
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from itertools import combinations, takewhile
from pathlib import Path
from typing import IO, Any, Self

SCHEMA_VERSION = 1

_PARTIAL = ".partial"
_FIGURE_NOTES = {"png": "Comment", "pdf": "Subject", "svg": "Description"}

StrPath = str | os.PathLike[str]


class Together(ExitStack):
    """Files that all appear when the block ends, in the order in which they were opened, or none.

    So do missing folders. An error or Ctrl-C among the renames undoes them.
    """

    def __enter__(self) -> Self:
        self._moves: list[tuple[Path, Path, StrPath]] = []
        return self

    def __exit__(self, *error: Any) -> None:
        try:
            if error[0] is None:
                self._replace_all()
        except BaseException:
            error = sys.exc_info()
            raise
        finally:
            super().__exit__(*error)

    @contextmanager
    def open(self, path: StrPath, *, through_link: bool = True) -> Iterator[IO[bytes]]:
        """A stream to a file beside `path`, which thus gets the permissions of its folder."""
        target = Path(path).resolve() if through_link else Path(path)
        self.enter_context(making_folder(target.parent))
        with naming(path):
            staged = self._beside(target)
            with staged.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                staged.chmod(stat.S_IMODE(target.stat().st_mode))
        self._moves.append((staged, target, path))

    def _beside(self, target: Path) -> Path:
        path = target.with_name(f".{secrets.token_hex(8)}{_PARTIAL}")
        self.callback(_remove, path)
        return path

    def _replace_all(self) -> None:
        undoable = self._moves if self._moves[1:] else []  # One rename is all or nothing already.
        kept = {target: self._keep(target) for _, target, _ in undoable if target.exists()}
        try:
            for staged, target, given in self._moves:
                with naming(given):
                    staged.replace(target)
        except BaseException:
            for staged, target, _ in reversed(undoable):
                if staged.exists():
                    continue
                if target in kept:
                    kept[target].replace(target)
                else:
                    target.unlink()
            raise

    def _keep(self, target: Path) -> Path:
        old = self._beside(target)
        try:
            old.hardlink_to(target)
        except OSError:  # Not every disk has links.
            with naming(target):
                shutil.copy2(target, old)
        return old


def _remove(path: Path) -> None:
    if os.path.lexists(path):
        path.unlink()


@contextmanager
def naming(path: StrPath) -> Iterator[None]:
    """Put `path` in an error of the system's that names no file, or only a staged one."""
    try:
        yield
    except OSError as error:
        names = (error.filename, error.filename2)
        if error.errno and (not any(names) or any(str(n).endswith(_PARTIAL) for n in names)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


@contextmanager
def open_whole(path: StrPath) -> Iterator[IO[bytes]]:
    """Stream bytes to `path`, which appears only if the block ends without an error.

    So do missing folders. What `is_stream` cannot be replaced, and is written directly.
    """
    prepare_file(path)
    if not is_stream(path):
        with Together() as files, files.open(path) as stream:
            yield stream
        return
    descriptor = _descriptor(Path(path))
    with naming(path):
        if descriptor is not None:
            sys.stdout.flush()
        # Opening it again by its name would empty it.
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield stream


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a device, a pipe, or a file that the shell opened for our output."""
    given = Path(path)
    return (given.exists() and not given.is_file()) or _descriptor(given) is not None


def _descriptor(path: Path) -> int | None:
    """Ours on the file `path`, such as 1 for `/dev/stdout` under `>> log`, or 3 for `/dev/fd/3`."""
    numbered = [int(path.name)] if path.parent.name == "fd" and path.name.isdecimal() else []
    return next((each for each in (*numbered, 1, 2) if _is_same(path, each)), None)


def _is_same(path: StrPath, other: StrPath | int) -> bool:
    try:
        return os.path.isfile(path) and os.path.samestat(os.stat(path), os.stat(other))
    except (OSError, ValueError):
        return False


def require_apart(outputs: Mapping[str, StrPath | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output, named by its flag, that is also an input or another output."""
    given = [(flag, path) for flag, path in outputs.items() if path is not None]
    for name in filter(None, inputs):
        for flag, path in given:
            if _is_same(path, 0 if name == "-" else name):
                raise ValueError(f"{flag} would replace the input {path}: give it another name")
    for (flag, path), (other_flag, other) in combinations(given, 2):
        if os.path.realpath(path) == os.path.realpath(other) and not is_stream(path):
            raise ValueError(f"{flag} and {other_flag} both name {path}: give one another name")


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
    if not is_stream(given):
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
