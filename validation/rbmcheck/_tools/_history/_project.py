"""Find a project's results and its repository, from asv's configuration where there is one."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import json5

INDEX = "benchmarks.json"
MALFORMED = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)

_CONFIGURATIONS = ("asv.conf.json", "asv.conf.jsonc")
_USUAL_HOMES = (".", "asv_benchmarks", "asv_bench", "benchmarks")
_USUAL_FOLDERS = (*(f"{home}/results" for home in _USUAL_HOMES[1:]), ".asv/results", "results")
# Comments are slow to parse, and asv's own template has a tenth of this.
_MOST_BYTES = 100_000


@dataclass(frozen=True)
class Project:
    """The folder of results, the places where the repository may be, and its tracked branches."""

    results: Path
    repositories: list[Path]
    branches: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def locate(path: Path) -> Project:
    """The project of a results folder, of one machine's folder in it, or of a checkout."""
    if not path.is_dir():
        raise ValueError(f"results must be a folder of asv results, but {str(path)!r} is no folder")
    usual = next((path / name for name in _USUAL_FOLDERS if result_files(path / name)), path)
    homes = [*(path / home for home in _USUAL_HOMES), *path.resolve().parents]
    files = (home / name for home in homes for name in _CONFIGURATIONS)
    file = next((each for each in files if each.is_file()), None)
    if file is None:
        return Project(usual, [usual])
    try:
        return _configured(file, path, usual)
    except (OSError, *MALFORMED) as error:
        return Project(usual, [usual], notes=[f"{file.name} could not be read: {error}"])


def result_files(folder: Path) -> list[Path]:
    found = [*folder.glob("*.[jJ][sS][oO][nN]"), *folder.glob("*/*.[jJ][sS][oO][nN]")]
    others = (INDEX, "machine.json", *_CONFIGURATIONS)
    return sorted(path for path in found if path.name.lower() not in others)


def _configured(file: Path, given: Path, usual: Path) -> Project:
    """asv reads paths from its configuration's folder, and mirrors a remote under `project`."""
    if file.stat().st_size > _MOST_BYTES:
        raise ValueError(f"it has more than {_MOST_BYTES:,} bytes")
    content, home = file.read_bytes(), file.parent
    settings = json5.loads(content.decode(json.detect_encoding(content)))
    declared = home / settings.get("results_dir", "results")
    # A configuration above the folder that was asked for must not redirect it.
    inside = home.resolve().is_relative_to(given.resolve())
    results = declared if inside and result_files(declared) else usual
    places = [home / settings.get("repo", "."), home / settings.get("project", "project"), results]
    return Project(results, places, [str(name) for name in settings.get("branches", []) if name])
