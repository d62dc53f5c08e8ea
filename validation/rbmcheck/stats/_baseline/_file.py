"""A baseline as JSON with one threshold a line. docs/formats.md describes the keys."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rbmcheck._io._files import StrPath, require_schema, to_json
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._baseline._summary import (
    EXTREME_RANKS,
    MODULI,
    MOST_BYTES,
    MOST_COLUMNS,
    Blur,
    Column,
    Cuts,
    Summary,
)
from rbmcheck.stats._pooling import View
from rbmcheck.stats._rounding import DOUBLE
from rbmcheck.stats._types import Integers

_KIND = "baseline"
_LARGEST_FILE = 40 * MOST_BYTES  # a formatter may indent it, and an editor save it as UTF-16
_PRECISION = ("step", "digits", "relative", "tiny", "largest")
_ORIGIN = ("schema_version", "package_version", "seed", "machine")
_MARK = re.compile(rb'"kind"\s*:\s*"baseline"')
_LONGEST_TEXT = 100
_MOST_VIEWS = 4 * MOST_COLUMNS
_MOST_COUNT = 2**53


def is_baseline(path: StrPath) -> bool:
    """Whether a file says that it is a baseline. A pipe is not read, and so is never one."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            return bool(_MARK.search(stream.read(_LARGEST_FILE).replace(b"\0", b"")))
    except (OSError, ValueError):
        return False


def to_text(summary: Summary, origin: Mapping[str, Any]) -> str:
    record = {
        "kind": _KIND,
        **origin,
        "draws": summary.size,
        "pilot": summary.pilot,
        "counted": summary.counted,
        "columns": [_column_record(each) for each in summary.columns],
        "views": [_view_record(each) for each in summary.cuts],
    }
    return _lines(json.loads(to_json(record))) + "\n"


def _column_record(column: Column) -> dict[str, Any]:
    precision = {key: getattr(column.precision, key) for key in ("note", *_PRECISION)}
    return {
        "rounding": {key: v for key, v in precision.items() if v != getattr(DOUBLE, key)},
        "lowest": column.lowest,
        "highest": column.highest,
        "most_copies": column.most_copies,
        "residues": column.residues,
        "atoms": list(zip(column.atoms, column.copies, strict=True)),
    }


def _view_record(cuts: Cuts) -> dict[str, Any]:
    used, signs = np.flatnonzero(cuts.view.weights), np.where(cuts.closed, "<=", "<")
    return {
        "name": cuts.view.name,
        "columns": used,
        "weights": cuts.view.weights[used],
        "blur": cuts.blur,
        "cuts": list(zip(cuts.ranks, signs, cuts.values, cuts.counts, strict=True)),
    }


def _lines(value: Any) -> str:
    """JSON in which each key, and each row of a table, has a line to itself."""
    if isinstance(value, dict) and value:
        return "{\n" + ",\n".join(f'"{key}": {_lines(v)}' for key, v in value.items()) + "\n}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(map(_lines, value)) + "\n]"
    return json.dumps(value, separators=(",", ":"))


def read(path: StrPath) -> tuple[Summary, dict[str, Any]]:
    """The summary in a file, and where it came from."""
    record = _parse(path)
    require_schema(record.get("schema_version"), path)
    try:
        return _summary(record), {key: record.get(key) for key in _ORIGIN}
    except KeyError as error:
        raise _damaged(path, f"it lacks the key {error}") from None
    except (TypeError, AttributeError, OverflowError):
        raise _damaged(path, "a value has the wrong type") from None
    except ValueError as error:
        raise _damaged(path, str(error)) from None


def _damaged(path: StrPath, cause: str) -> ValueError:
    return ValueError(f"the baseline {path} is damaged: {cause}. Restore it, or record it again")


def _parse(path: StrPath) -> dict[str, Any]:
    with Path(path).open("rb") as stream:
        data = stream.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"{path} is not a baseline: it has over {_LARGEST_FILE:,} bytes")
    record = None
    try:
        record = json.loads(data)  # which tells UTF-8, 16 and 32 apart
    except (ValueError, RecursionError) as error:
        if re.search(rb"^<{7} ", data, re.MULTILINE):
            raise _damaged(path, "it holds a merge conflict") from None
        if _MARK.search(data.replace(b"\0", b"")):
            raise _damaged(path, f"it is not valid JSON ({error})") from None
    if not isinstance(record, dict) or record.get("kind") != _KIND:
        raise ValueError(f'{path} is not a baseline, which is JSON with "kind": "{_KIND}"')
    return record


def _require(holds: object, cause: str) -> None:
    if not holds:
        raise ValueError(cause)


def _numbers(key: str, values: Any, least: float = -math.inf, most: float = math.inf) -> Array:
    for each in values:
        real = type(each) in (int, float) or each in ("Infinity", "-Infinity")
        _require(real and least <= float(each) <= most, f"{key!r} cannot hold {each!r:.40}")
    return np.array([float(each) for each in values])


def _counts(key: str, values: Any, most: int, least: int = 0) -> Integers:
    found = _numbers(key, values, least, most)
    _require(np.all(found == np.rint(found)), f"{key!r} must count in whole numbers")
    return found.astype(np.int64)


def _text(key: str, value: Any) -> str:
    """It goes into messages, so it must be one plain line."""
    plain = isinstance(value, str) and value.isprintable() and len(value) <= _LONGEST_TEXT
    _require(plain, f"{key!r} cannot hold {value!r:.40}")
    return str(value)


def _table(key: str, rows: Any, width: int) -> list[list[Any]]:
    _require(all(len(row) == width for row in rows), f"each row of {key!r} needs {width} entries")
    return [[row[k] for row in rows] for k in range(width)]


def _rises(values: Any) -> bool:
    return bool(np.all(values[1:] >= values[:-1]))


def _summary(record: dict[str, Any]) -> Summary:
    size, pilot, counted = (
        int(_counts(key, [record[key]], _MOST_COUNT, 1)[0]) for key in ("draws", "pilot", "counted")
    )
    _require(size in (counted, counted + pilot), "'draws', 'pilot' and 'counted' disagree")
    width, views = len(record["columns"]), record["views"]
    _require(1 <= width <= MOST_COLUMNS, f"it must have from 1 to {MOST_COLUMNS} columns")
    _require(len(views) <= _MOST_VIEWS, f"it must have at most {_MOST_VIEWS} views")
    columns = [_column(each, counted) for each in record["columns"]]
    cuts = [_cuts(each, width, pilot, counted) for each in views]
    own = [each.view.weights for each in cuts[:width]]
    _require(np.array_equal(own, np.eye(width)), "the first views must be the columns")
    return Summary(size, pilot, counted, columns, cuts)


def _column(record: dict[str, Any], counted: int) -> Column:
    given: dict[str, Any] = {
        key: float(_numbers(key, [value], 0, DOUBLE.largest)[0])
        for key, value in record["rounding"].items()
        if key in _PRECISION
    }
    given["digits"] = int(_counts("digits", [given.get("digits", 0)], 17)[0])
    precision = replace(DOUBLE, note=_text("note", record["rounding"].get("note", "")), **given)
    lowest, highest = (_numbers(key, record[key]) for key in ("lowest", "highest"))
    complete = lowest.size == highest.size == np.count_nonzero(counted >= EXTREME_RANKS)
    _require(complete and _rises(lowest) and _rises(-highest), "the extremes are out of order")
    values, copies = _table("atoms", record["atoms"], 2)
    most = int(_counts("most_copies", [record["most_copies"]], counted)[0])
    atoms = _numbers("atoms", values), _counts("atoms", copies, counted)
    listed = record["residues"]
    residues = None if listed is None else _counts("residues", listed, counted)
    _require(listed is None or len(listed) == sum(MODULI), "'residues' is incomplete")
    return Column(precision, *atoms, most, lowest, highest, residues)


def _cuts(record: dict[str, Any], width: int, pilot: int, counted: int) -> Cuts:
    used = _counts("columns", record["columns"], width - 1)
    given = _numbers("weights", record["weights"], -DOUBLE.largest, DOUBLE.largest)
    _require(used.size == given.size and given.any(), "a view needs a weight for each column")
    weights = np.bincount(used, given, width).astype(float)
    blur = _numbers("blur", record["blur"], 0, DOUBLE.largest)
    _require(blur.size == 2 and blur[0] < 1e-6, "'blur' must be a small share and a scale")
    ranks, signs, values, counts = _table("cuts", record["cuts"], 4)
    _require(signs and set(signs) <= {"<", "<="}, "a view needs cuts, each with < or <=")
    cuts = Cuts(
        View(_text("name", record["name"]), weights),
        Blur(*blur.tolist()),
        _numbers("cuts", values),
        np.array(signs) == "<=",
        _counts("cuts", ranks, pilot),
        _counts("cuts", counts, counted),
    )
    _require(all(map(_rises, (cuts.values, cuts.ranks, cuts.counts))), "the cuts are out of order")
    return cuts
