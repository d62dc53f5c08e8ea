"""Recording: the rows themselves, or else a pilot and one pass that counts the other draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._categorical import label_text
from rbmcheck.stats._against._claim import Tallied, Tallies
from rbmcheck.stats._against._comparison import precision_of
from rbmcheck.stats._against._layout import Fineness, Layout, lay_out
from rbmcheck.stats._against._sample import Counting, Side
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._baseline._file import (
    KEEPERS,
    MOST_COLUMNS,
    OF_SERIES,
    VOICE,
    precision_record,
    to_text,
)
from rbmcheck.stats._columns._rounding import DOUBLE, Precision
from rbmcheck.stats._columns._rows import LABEL, Header, Rows, kinds_of
from rbmcheck.stats._counts._batches import too_short
from rbmcheck.stats._counts._cuts import SAME, Allowance, Blur
from rbmcheck.stats._counts._grid import TAIL_LEVELS
from rbmcheck.stats._explain import causes
from rbmcheck.stats._findings import NAN, draws
from rbmcheck.stats._plan import share_out
from rbmcheck.stats._replicate import ALL_ALIKE
from rbmcheck.stats._sources import CHUNK, Source
from rbmcheck.stats._tests._test import Evidence

FEWEST = 16
REFUSAL = 1e-9  # the chance that independent draws are refused as dependent
_KEPT_ROWS, _KEPT_VALUES = 4000, 200_000
_GLIMPSE = 64  # draws that show the width, before many wide ones fill the memory
_STREAM = 32  # clear of a check's streams, so that its draws are fresh even with the same seed
_STEPS = (1024, 512, 256, 128, 64, 32, 16, 8)  # of equal chance between a column's cuts
_ROOM, _ROOMY_COLUMNS, _ROOM_A_COLUMN = 97_000, 50, 4000  # bytes
_BYTES_A_STEP = 25  # at the very least
_SINGLE = 2.3e-7  # two steps of a float32

Record = dict[str, Any]


def record(source: Source, options: Options, client: Any) -> Record:
    """All of a baseline's file, but where it came from."""
    if source.size < FEWEST:
        raise ValueError(f"a baseline needs at least {FEWEST} draws, but has {source.size}")
    source = replace(source, stream=_STREAM)
    if options.series:
        source = source.drawn_at_once(client)
    if source.slow and not options.allow_nan:
        _refuse_missing_soon(source)
    if source.size <= _KEPT_ROWS:
        source = replace(source, origin=source.gather(client))
    width = source.glimpse(_GLIMPSE, _STREAM + 2).gather(None).width
    if width > MOST_COLUMNS:
        raise ValueError(
            f"a baseline holds at most {MOST_COLUMNS:,} columns, but source gave {width:,}: "
            "record some of them, or a few functions of each draw"
        )
    kept = source.size <= _KEPT_ROWS and source.size * width <= _KEPT_VALUES
    pilot, rest = (
        (source.origin, source) if kept else _split(source.in_bounded_chunks(width), client)
    )
    if options.series:  # which must have no holes, so its pilot is counted too
        rest = source.in_bounded_chunks(width)
    pilot = replace(pilot, header=Header(pilot.header.names, kinds_of([pilot])))
    _refuse_one_result(pilot)
    precisions = [
        DOUBLE if kind == LABEL else precision_of(pilot.numbers(k), options)
        for k, kind in enumerate(pilot.header.kinds)
    ]
    columns = [
        {"name": name, "kind": kind, "rounding": precision_record(precision)}
        for name, kind, precision in zip(*pilot.header, precisions, strict=True)
    ]
    common = {"draws": source.size, "allow_nan": options.allow_nan, "series": options.series}
    counting, steps = _lay_out(pilot, precisions, options, None if kept else rest.size)
    tallies = counting.tally(rest, options, client)
    _refuse_faults(counting, tallies, options)
    if kept:
        return common | _rows(pilot, columns)
    if not source.cheap and rest.size < source.size:
        # The pilot was recorded too, so it is part of what messages describe.
        tallies = _with_pilot(tallies, _tally(counting, pilot, options), counting, options)
    return (
        common
        | _counts(counting.layout, tallies, columns, steps, options.allow_nan)
        | {"pilot": len(pilot)}
    )


def _split(source: Source, client: Any) -> tuple[Rows, Source]:
    """The pilot, and the draws to count. A function gives its pilot on top of its size."""
    size = min(max(source.size // 16, min(source.size // 8, 1024)), source.longest or CHUNK)
    if source.cheap:
        return replace(source, size=size, stream=_STREAM + 1).gather(client), source
    rng = np.random.default_rng([source.seed, _STREAM])
    picks = np.sort(rng.choice(source.size, size, replace=False))
    return source.pick(picks), replace(source, size=source.size - size, without=picks)


def _lay_out(
    pilot: Rows, precisions: list[Precision], options: Options, counted: int | None
) -> tuple[Counting, int]:
    """As finely as the file has room for, and that number of steps. Kept rows need no fine cuts."""
    # A float32 atom moves with the order of its arithmetic. Shorter floats are allowed for later.
    blurs = [Blur(max(SAME, min(each.relative, _SINGLE))) for each in precisions]
    exact, side = [Allowance()] * pilot.width, Side(VOICE, options.allow_nan)
    room = _ROOM + _ROOM_A_COLUMN * max(pilot.width - _ROOMY_COLUMNS, 0)
    hopeful = [each for each in _STEPS if counted and each * _BYTES_A_STEP * pilot.width < room]
    for steps in hopeful or _STEPS[-1:]:
        fineness = Fineness(_levels(steps), _levels(steps // 4), steps // 4)
        counting = Counting(
            lay_out([pilot], pilot.header, fineness, blurs, exact), side, exact, None
        )
        if not counted:
            break
        # The pilot's own counts stand in for the true ones, which have more digits.
        trial = _counts(
            counting.layout,
            _tally(counting, pilot, options),
            [{}] * pilot.width,
            steps,
            options.allow_nan,
        )
        text, longer = to_text(trial), len(str(counted)) - len(str(len(pilot))) + 1
        if len(text) + longer * text.count(",") // 3 + 100 * pilot.width <= room:
            break
    return counting, steps


def _levels(steps: int) -> Array:
    """Four levels an octave in each tail, and fewer where the steps are coarse."""
    tail = TAIL_LEVELS[:: max(256 // steps, 1) if steps > 32 else 8] if steps > 4 else [1 / 16]
    return np.unique(np.concatenate([np.arange(1, steps) / steps, tail, 1 - np.array(tail)]))


def _tally(counting: Counting, rows: Rows, options: Options) -> Tallies:
    return counting.tally(Source("source", rows, len(rows), options.seed, _STREAM), options, None)


def _with_pilot(tallies: Tallies, pilot: Tallies, counting: Counting, options: Options) -> Tallies:
    _refuse_faults(counting, pilot, replace(options, families=frozenset()))
    views = dict(tallies.views)
    for k in range(counting.layout.width):
        if (ours := views[k].counted) and ours.summary and (theirs := pilot.views[k].counted):
            views[k] = replace(
                views[k], counted=replace(ours, summary=ours.summary + theirs.summary)
            )
    return replace(tallies, views=views)


def _refuse_missing_soon(source: Source) -> None:
    """Look at doubling sizes, so that few runs are made in vain."""
    for power in range((min(source.size, _KEPT_ROWS) // FEWEST).bit_length()):
        rows = source.sized(FEWEST << power).gather(None)
        for k, column in enumerate(rows.columns):
            if missing := sum(each is None or each != each for each in column.tolist()):
                _refuse_missing(rows.header.title(k), missing, len(rows))


def _refuse_missing(title: str, missing: int, size: int) -> None:
    raise ValueError(
        f"a baseline cannot hold NaN, but {title or 'source'} gave it in {missing:,} of "
        f"{draws(size)}: if a missing value is an outcome, allow it (allow_nan=True or --allow-nan)"
    )


def _refuse_one_result(rows: Rows) -> None:
    """A label, a flag or a count of rare events may well be constant. A measurement is not."""
    values = (each[0] for each in rows.columns if each.dtype != object)
    if ALL_ALIKE in rows.notes and any(each not in (0, 1) for each in values):
        raise ValueError(
            "a baseline needs random draws, but every run gave the same result, as when the run "
            "ignores its seed: seed every generator with it"
        )


def _refuse_faults(counting: Counting, tallies: Tallies, options: Options) -> None:
    findings = []
    for k, shares in enumerate(share_out(counting.views[: counting.width], options)):
        view, tallied = counting.views[k], tallies.views[k]
        evidence = Evidence(tallied.size, missing=tallied.missing, reference=view.reference)
        title = view.title(tallies.header)
        for test, share in shares.items():
            if test.name == NAN and tallied.missing:
                _refuse_missing(title, tallied.missing, tallied.size + tallied.missing)
            if test.alone and tallied.size:
                found = test.judge(tallied.tests[test.name], evidence, share)
                findings += [each.within(title) for each in found]
    for k, tallied in tallies.views.items():
        if (blocks := tallied.tests.get(OF_SERIES.name)) and blocks.means.needed:
            title = counting.views[k].title(tallies.header)
            raise ValueError(
                f"{title + ': ' * bool(title)}the run {too_short(blocks.means.needed)}"
            )
    if found := causes(findings):
        advice = ". For one long run, give series=True or --series" * bool(found[0].explains)
        raise ValueError(
            f"a baseline needs independent draws, but found this: {found[0].detail}{advice}"
        )


def _rows(rows: Rows, columns: list[Record]) -> Record:
    values = []
    for k, each in enumerate(columns):
        if each["kind"] == LABEL:
            values.append([None if v is None or v != v else label_text(v) for v in rows.columns[k]])
        else:
            column = rows.numbers(k)
            whole = column.dtype.kind in "biu"
            each["type"] = (
                column.dtype.name if column.dtype.kind in "iu" else "int8" if whole else "float64"
            )
            values.append(column.astype(each["type"]).tolist())
    return {"columns": columns, "rows": list(zip(*values, strict=True))}


def _counts(
    layout: Layout, tallies: Tallies, columns: list[Record], steps: int, allow_nan: bool
) -> Record:
    views = [_view(layout, k, tallies.views[k]) for k in range(len(layout.cuts))]
    columns = [each.copy() for each in columns]
    for k, (column, view) in enumerate(zip(columns, views, strict=False)):
        tallied = tallies.views[k]
        view |= {"columns": [k], "weights": [1], "blur": layout.cuts[k].blur}
        column |= {"atoms": view.pop("atoms")} | (
            {"knots": layout.knots[k]} if layout.knots else {}
        )
        if allow_nan:
            column |= {"missing": tallied.missing, "pilot": layout.cuts[k].pilot}
        if tallied.size and layout.labels[k] is None:
            summary = tallied.counted.summary
            column |= {"mean": summary.mean, "variance": summary.variance}
        for test in KEEPERS:
            if (tally := tallied.tests.get(test.name)) is not None:
                column |= test.keep(tally, steps // 4)
    for view, mix in zip(views[layout.width :], layout.mixes, strict=False):
        del view["atoms"]
        view |= {"columns": mix.columns, "weights": [int(each) for each in mix.weights]}
    counted = tallies.views[0].size + tallies.views[0].missing
    return {"counted": counted, "columns": columns, "views": views}


def _view(layout: Layout, k: int, tallied: Tallied) -> Record:
    cuts, counted = layout.cuts[k], tallied.counted
    under = counted.recorded if counted else 0 * cuts.ranks
    copies = counted.copies[0] if counted else np.zeros(cuts.atoms.size, int)
    signs, blocks = np.where(cuts.closed, "<=", "<"), tallied.tests.get(OF_SERIES.name)
    return {
        **(OF_SERIES.keep(blocks, 0) if blocks else {}),
        **({} if layout.labels[k] is None else {"labels": layout.labels[k]}),
        "atoms": list(zip(cuts.atoms, copies, strict=True)),
        "cuts": list(zip(cuts.ranks, signs, cuts.values, under, strict=True)),
    }
