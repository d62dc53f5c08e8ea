"""Runs in files: read back from JSON, and written as JUnit XML for CI."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from rbmcheck._io._files import StrPath, require_schema
from rbmcheck._io._junit import Case, junit
from rbmcheck.suite._generated._results import Generated
from rbmcheck.suite._generated._verdict import REFUSED, UNJUDGED, Finding
from rbmcheck.suite._outcomes import Catch, Verdict
from rbmcheck.suite._power import Power
from rbmcheck.suite._run import Run
from rbmcheck.suite._validation import Validation

_KINDS: dict[str, tuple[Any, Any]] = {
    "checks": (Validation, Verdict),
    "mutants": (Power, Catch),
    "generated": (Generated, Finding),
}
_ORIGIN = ("schema_version", "package_version", "seed", "machine")


def load_run(path: StrPath) -> Validation | Power | Generated:
    """Read what `rbm validate` printed with `--json`, or saved as JSON with `--out`.

    Fields that a later release has added are passed over. A later schema is refused.
    """
    with _malformed(path):
        record = json.loads(Path(path).read_bytes())
        version = record["schema_version"]
    require_schema(version, path)
    with _malformed(path):
        run_type, row_type = _KINDS[record["kind"]]
        rows = [_row(row_type, saved) for saved in record[record["kind"]]]
        origin = {key: record[key] for key in _ORIGIN}
        run: Validation | Power | Generated = run_type(
            rows, record["level"], record["false_alarm"], origin
        )
        return run


@contextmanager
def _malformed(path: StrPath) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path} is not a result of rbm validate ({cause})") from None


def _row(row_type: Any, saved: dict[str, Any]) -> Any:
    if not isinstance(saved["passed"], bool):
        raise TypeError(f"passed must be true or false, not {saved['passed']!r}")
    values = {f.name: saved[f.name] for f in fields(row_type) if f.compare and f.name in saved}
    if values.get("statistic") == "Infinity":
        values["statistic"] = float("inf")
    return row_type(**values)


def to_junit(run: Run[Any]) -> bytes:
    """One test case for each entry, with its family as the class."""
    properties = {**run.origin, "level": run.level, "false_alarm": run.false_alarm}
    return junit(f"rbm validate: {run.kind}", properties, [_case(row) for row in run.rows])


def _case(row: Any) -> Case:
    case = partial(Case, row.name.partition("/")[0], row.name, row.seconds)
    if isinstance(row, Finding) and row.outcome in (REFUSED, UNJUDGED):
        return case("skipped", f"{row.outcome} {row.reason}".strip())
    if row.passed:
        doubtful = isinstance(row, Verdict) and not row.conclusive
        return case("skipped" if doubtful else "passed", row.message)
    text = f"{row.message}\n{row.simplest}" if isinstance(row, Finding) else row.message
    return case("error" if row.crashed else "failure", text)
