"""Runs as tables and figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from rbmcheck.render._exhibits import Figure, Section, Table, p_value, significant
from rbmcheck.render._style import BLUE, GREY, VERMILION
from rbmcheck.stats._result import tests_table, underflowed
from rbmcheck.suite._outcomes import Catch, Verdict

if TYPE_CHECKING:
    import matplotlib.figure

_MOST_FIGURES = 6  # Of failed checks. When more fail, they seldom have different causes.


def validation_section(verdicts: Sequence[Verdict], summary: str) -> Section:
    rows = [
        {
            "check": row.name,
            "draws": row.draws,
            "test": row.test,
            "statistic": row.statistic,
            "threshold": row.threshold,
            "detectable": row.detectable,
            "p-value": underflowed(row.p_value),
            "verdict": row.word,
        }
        for row in verdicts
    ]
    formats = dict.fromkeys(("statistic", "threshold", "detectable"), significant(3))
    caption = (
        "Each check of draws runs the whole battery. The statistic shown is that of KS, unless "
        "only another test failed. A CDF that is off anywhere by the detectable error would "
        "have failed. “Caught” marks a biased baseline that was rejected, as it must be. "
        "For a scheme, the statistic is its weak order, beside the order that is due."
    )
    exhibits: list[Table | Figure] = [
        Table("verdicts", "Verdicts", caption, rows, formats | {"p-value": p_value()})
    ]
    failed = [row for row in verdicts if not row.passed]
    exhibits += [exhibit for row in failed[:_MOST_FIGURES] for exhibit in _evidence(row)]
    named = failed + [row for row in verdicts if row.passed and not row.conclusive]
    text = "\n\n".join([summary, *(f"{row.name}: {_headline(row)}" for row in named)])
    return Section("validate", "Every sampler against its laws", text, exhibits, not failed)


def power_section(catches: Sequence[Catch], summary: str) -> Section:
    rows = [
        {
            "mutant": row.name,
            "battery": row.draws,
            "KS alone": _ks_text(row),
            "ratio": _ratio_text(row),
            "verdict": row.word,
            "evidence": row.message,
        }
        for row in catches
    ]
    caption = (
        "The draws with which most seeds reject each mutant. The battery and KS see "
        "the same draws, at the same false-alarm rate."
    )
    formats = dict.fromkeys(("KS alone", "ratio"), significant())
    exhibits: list[Table | Figure] = [Table("mutants", "Draws needed", caption, rows, formats)]
    if compared := [row for row in catches if row.ratio]:
        caption = "One point for each mutant. Below the solid line, the battery needs fewer draws."
        exhibits.append(
            Figure("power", "The battery beside KS", caption, partial(_beside, compared))
        )
    return Section(
        "mutants",
        "Samplers with bugs are caught",
        summary,
        exhibits,
        all(row.passed for row in catches),
    )


def _ks_text(row: Catch) -> str:
    if row.ks_draws is None:
        return "-"
    return f"{'' if row.ks_rejects else 'more than '}{row.ks_draws:,}"


def _ratio_text(row: Catch) -> str:
    return "-" if row.ratio is None else f"{'' if row.ks_rejects else '<'}{row.ratio:.2g}"


def _evidence(row: Verdict) -> list[Table | Figure]:
    if row.result is None:
        return []
    figure = row.result.section().exhibits[0]
    return [
        replace(figure, name=row.name, title=f"Draws of {row.name}", caption=_headline(row)),
        tests_table(row.result, f"{row.name} tests", f"Tests of {row.name}"),
    ]


def _headline(row: Verdict) -> str:
    return row.message.partition("\n")[0]


def _beside(rows: list[Catch], figure: matplotlib.figure.Figure) -> None:
    axes = figure.subplots()
    for rejects, marker, colour, label in (
        (True, "o", BLUE, "KS rejects"),
        (False, ">", VERMILION, "KS needs more than this"),
    ):
        if points := [(row.ks_draws, row.draws) for row in rows if row.ks_rejects == rejects]:
            axes.plot(*zip(*points, strict=True), marker, color=colour, label=label)
    sizes = [size for row in rows for size in (row.draws, row.ks_draws) if size]
    ends = [min(sizes) / 2, max(sizes) * 2]
    axes.plot(ends, ends, color=GREY, linewidth=0.9, label="as many draws")
    axes.plot(ends, [end / 10 for end in ends], ":", color=GREY, label="ten times fewer")
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.set(xlabel="draws that KS alone needs", ylabel="draws that the battery needs")
    axes.legend(loc="upper left")
