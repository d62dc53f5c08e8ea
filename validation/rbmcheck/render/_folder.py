"""Put a report's files in a folder, all or none, and leave everything else there alone.

`results.json` lists the files that reports wrote. Only those are ever replaced or removed.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rbmcheck._io._files import StrPath, Together, require_folder, require_schema, to_json

RESULTS, PAGE, INDEX = "results.json", "index.html", "index.md"
_OUR_KIND_OF_NAME = re.compile(r"([\w-]+/)?[\w-]+\.(csv|json|md|tex|pdf|png|html)")
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


def prepare_folder(folder: StrPath, *extras: str) -> None:
    """Raise `ValueError` if a report and its `extras` cannot go into `folder`.

    Call it before long work.
    """
    require_folder(folder)
    _refuse_strangers(Path(folder), [RESULTS, PAGE, INDEX, *extras])


def publish(folder: Path, files: Mapping[str, bytes], record: Mapping[str, Any]) -> None:
    """Write `files` and `record`, and remove what the same report wrote before and has dropped."""
    require_folder(folder)
    _refuse_strangers(folder, [RESULTS, *files])
    listed = {
        name: {"report": record["title"], "sha256": _digest(data)} for name, data in files.items()
    }
    stale = []
    for name, entry in (_written_before(folder) or {}).items():
        path = folder / name
        if name in files or not path.is_file():
            continue
        if entry["report"] != record["title"]:
            listed[name] = entry
        elif entry["sha256"] == _digest(path.read_bytes()):  # An edited file is the user's now.
            stale.append(path)
    # The list goes first, so that even after a power cut it covers every file in place.
    with Together() as together:
        for name, data in {RESULTS: to_json({**record, "files": listed}).encode(), **files}.items():
            with together.open(folder / name, through_link=False) as stream:
                stream.write(data)
    for path in stale:
        path.unlink()
        with suppress(OSError):
            path.parent.rmdir()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _written_before(folder: Path) -> dict[str, dict[str, str]] | None:
    """The list in the folder's `results.json`, or None if no report wrote such a file."""
    try:
        record = json.loads((folder / RESULTS).read_bytes())
        version, entries = record["schema_version"], record["files"].items()
    except _UNREADABLE:
        return None
    require_schema(version, folder / RESULTS)
    try:
        return {
            name: {"report": entry["report"], "sha256": entry["sha256"]}
            for name, entry in entries
            if _OUR_KIND_OF_NAME.fullmatch(name)
        } or None
    except _UNREADABLE:
        return None


def _refuse_strangers(folder: Path, names: Iterable[str]) -> None:
    before = _written_before(folder)
    ours = {RESULTS, *before} if before else set()
    for name in names:
        path = folder / name
        if path.is_dir() or ((path.exists() or path.is_symlink()) and name not in ours):
            raise ValueError(
                f"cannot write the report: {str(path)!r} is in the way, and no earlier report "
                "lists it as its own; move it, or choose another folder"
            )
