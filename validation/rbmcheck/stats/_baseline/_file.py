"""A baseline as JSON with one row or threshold a line. docs/formats.md describes the keys.

Version 2 only adds keys to version 1, so one reader serves both.
"""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rbmcheck._io._files import StrPath, to_json
from rbmcheck.stats._against._claim import Claim, Tallied
from rbmcheck.stats._against._comparison import AgainstSample, Comparison, StoredCounts
from rbmcheck.stats._against._layout import Layout, Mix
from rbmcheck.stats._against._sample import Side
from rbmcheck.stats._against._sample_words import Counted
from rbmcheck.stats._columns._column import Summary
from rbmcheck.stats._columns._rounding import DOUBLE, Precision
from rbmcheck.stats._columns._rows import DURATION, LABEL, NUMBER, Header, Rows
from rbmcheck.stats._counts._cuts import Blur, Cuts
from rbmcheck.stats._counts._grid import Envelope
from rbmcheck.stats._counts._words import Voice
from rbmcheck.stats._findings import draws
from rbmcheck.stats._records import count, counts, numbers, require, rises, table, text
from rbmcheck.stats._tests import TESTS
from rbmcheck.stats._tests._series import RunAgainstRun
from rbmcheck.stats._tests._test import Offer

VERSION = 2
MOST_COLUMNS = 1000
VOICE = Voice("the baseline", "", " from the baseline")
#: The tests that may have a tally to keep.
KEEPERS = [test for test in TESTS if Offer.COLUMN in test.needs]
OF_SERIES = RunAgainstRun()

_KIND = "baseline"
_LARGEST_FILE = 100_000_000  # a formatter may indent it, and an editor save it as UTF-16
_PRECISION = ("step", "digits", "relative", "tiny", "largest")
_MARK = re.compile(rb'"kind"\s*:\s*"baseline"')
_MOST_VIEWS = 4 * MOST_COLUMNS
_MOST_COUNT = 2**53
_TYPES = re.compile(r"u?int(8|16|32|64)|float64")

Record = dict[str, Any]


def plain(record: Record) -> Record:
    """As it will be read back."""
    return dict(json.loads(to_json({"kind": _KIND, **record})))


def to_text(record: Record) -> str:
    return _lines(plain(record)) + "\n"


def precision_record(precision: Precision) -> Record:
    found = {key: getattr(precision, key) for key in ("note", *_PRECISION)}
    return {key: value for key, value in found.items() if value != getattr(DOUBLE, key)}


def _lines(value: Any) -> str:
    """JSON in which each key, and each row of a table, has a line to itself."""
    if isinstance(value, dict) and value:
        return (
            "{\n"
            + ",\n".join(f"{json.dumps(key)}: {_lines(v)}" for key, v in value.items())
            + "\n}"
        )
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(map(_lines, value)) + "\n]"
    return json.dumps(value, separators=(",", ":"))


def _damaged(path: StrPath, cause: str) -> ValueError:
    return ValueError(f"the baseline {path} is damaged: {cause}. Restore it, or record it again")


def parse(pieces: Iterable[bytes], path: StrPath) -> Record:
    data = b""
    for piece in pieces:
        if len(data := data + piece) > _LARGEST_FILE:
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


def read(record: Record, path: StrPath) -> Claim:
    """What the record of the file at `path` claims of new draws."""
    if (version := record.get("schema_version")) not in (1, VERSION) or version is True:
        raise ValueError(
            f"{path} has schema version {version!r}, but this release reads versions 1 to {VERSION}"
        )
    try:
        claim = _claim(record)
        claim.series = record.get("series") is True
        return claim
    except KeyError as error:
        raise _damaged(path, f"it lacks the key {error}") from None
    except (TypeError, AttributeError, OverflowError, IndexError):
        raise _damaged(path, "a value has the wrong type") from None
    except ValueError as error:
        raise _damaged(path, str(error)) from None


def _claim(record: Record) -> AgainstSample:
    size, columns = count(record, "draws", _MOST_COUNT, 1), record["columns"]
    require(1 <= len(columns) <= MOST_COLUMNS, f"it must have from 1 to {MOST_COLUMNS} columns")
    names = tuple(text("name", each.get("name", "")) for each in columns)
    header = Header(names, tuple(each.get("kind", NUMBER) for each in columns))
    require(set(header.kinds) <= {NUMBER, LABEL, DURATION}, "a column is of an unknown kind")
    precisions = [_precision(each["rounding"]) for each in columns]
    notes = (f"The baseline holds {draws(size)}.",)
    side = Side(VOICE, record.get("allow_nan") is True, notes=notes)
    if "rows" in record:
        require(len(record["rows"]) == size, "'draws' and 'rows' disagree")
        cells = zip(columns, table("rows", record["rows"], len(columns)), strict=True)
        return Comparison(Rows(header, [_values(*each) for each in cells]), side, precisions)
    pilot, counted = (count(record, key, _MOST_COUNT, 1) for key in ("pilot", "counted"))
    require(size in (counted, counted + pilot), "'draws', 'pilot' and 'counted' disagree")
    layout, theirs = _layout(record, header, pilot, counted)
    return StoredCounts(layout, replace(side, stored=True), precisions, theirs)


def _precision(record: Record) -> Precision:
    keys = [key for key in _PRECISION if key in record]
    given: Record = {key: float(numbers(key, [record[key]], 0, DOUBLE.largest)[0]) for key in keys}
    given["digits"] = int(counts("digits", [given.get("digits", 0)], 17)[0])
    note = text("note", record.get("note", ""))
    require(note.isprintable() and len(note) < 100, f"'note' cannot hold {note!r:.40}")
    return replace(DOUBLE, note=note, **given)


def _values(column: Record, cells: list[Any]) -> Any:
    if column.get("kind") == LABEL:
        return np.array([None if each is None else text("rows", each) for each in cells], object)
    require(_TYPES.fullmatch(column["type"]), f"'type' cannot hold {column['type']!r:.40}")
    if column["type"] != "float64":
        require(all(type(each) is int for each in cells), "'rows' must hold whole numbers")
        return np.array(cells, column["type"])
    numbers("rows", [each for each in cells if each is not None])
    return np.array([math.nan if each is None else float(each) for each in cells])


def _layout(
    record: Record, header: Header, pilot: int, counted: int
) -> tuple[Layout, dict[int, Tallied]]:
    columns, views, width = record["columns"], record["views"], len(header.names)
    require(width <= len(views) <= _MOST_VIEWS, f"it must have from {width} to {_MOST_VIEWS} views")
    layout, theirs = Layout(header, [], [], [], []), {}
    for k, view in enumerate(views):
        text("name", view.get("name", ""))
        labels = [text("labels", each) for each in view["labels"]] if "labels" in view else None
        if k < width:
            require(list(view["columns"]) == [k], "the first views must be the columns")
            require((labels is None) != (header.kinds[k] == LABEL), "'kind' and 'labels' disagree")
            view = view | columns[k]
            layout.knots.extend([_knots(view["knots"])] if "knots" in view else [])
        elif labels is None:
            require(len(layout.mixes) == k - width, "a view of whole rows must come last")
            layout.mixes.append(_mix(view, width, ranked=bool(layout.knots)))
        cuts, theirs[k] = _view({"pilot": pilot, "missing": 0, "atoms": []} | view, counted)
        require(labels is None or len(labels) == cuts.atoms.size, "each label needs a count")
        layout.labels.append(labels)
        layout.cuts.append(cuts)
        if record.get("series") is True and theirs[k].size:
            theirs[k] = replace(theirs[k], tests={OF_SERIES.name: OF_SERIES.read(view, counted)})
        elif k < width and labels is None and theirs[k].size:
            kept = {test.name: test.read(view, theirs[k].size) for test in KEEPERS}
            theirs[k] = replace(theirs[k], tests=kept)
    require(len(layout.knots) in (0, width), "every column needs 'knots'")
    return layout, theirs


def _knots(rows: Any) -> Any:
    knots = np.array([numbers("knots", each, -1e101, 1e101) for each in rows])
    require(len(knots) == 2 and knots.size and rises(knots.T), "the knots are out of order")
    return knots


def _mix(view: Record, width: int, *, ranked: bool) -> Mix:
    used = counts("columns", view["columns"], width - 1)
    weights = numbers("weights", view["weights"], -DOUBLE.largest, DOUBLE.largest)
    require(used.size == weights.size and weights.any(), "a view needs a weight for each column")
    return Mix(tuple(used.tolist()), tuple(weights.tolist()), ranked)


def _view(view: Record, counted: int) -> tuple[Cuts, Tallied]:
    pilot, missing = count(view, "pilot", _MOST_COUNT), count(view, "missing", counted)
    size, blur = counted - missing, numbers("blur", view.get("blur", Blur()), 0, DOUBLE.largest)
    require(blur.size == 2 and blur[0] < 1e-6, "'blur' must be a small share and a scale")
    ranks, signs, values, under = table("cuts", view["cuts"], 4)
    require(signs and set(signs) <= {"<", "<="}, "a view needs cuts, each with < or <=")
    atoms, copies = table("atoms", view["atoms"], 2)
    closed, ranked = np.array(signs) == "<=", counts("cuts", ranks, pilot)
    cuts = Cuts(
        Blur(*blur), numbers("cuts", values), closed, ranked, pilot, numbers("atoms", atoms)
    )
    recorded, summary = counts("cuts", under, size), None
    require(all(map(rises, (cuts.values, ranked, recorded))), "the cuts are out of order")
    if view.get("mean") is not None and view.get("variance") is not None:
        mean, variance = numbers("mean", [view["mean"]]), numbers("variance", [view["variance"]], 0)
        summary = Summary(size, float(mean[0]), float(variance[0]), -math.inf, math.inf)
    both = np.tile(counts("atoms", copies, size), (2, 1))
    return cuts, Tallied(
        size, missing, Counted(Envelope(recorded, recorded), recorded, recorded, both, summary)
    )
