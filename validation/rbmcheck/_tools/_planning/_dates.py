"""The dates in front of clock times, as days from the first of them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime

_NAME = r"[a-z]{3,9}\.?"
_DATE = re.compile(
    rf"(?:{_NAME},? )??"
    rf"(?P<date>\d{{1,4}}([-/.])(?:\d\d?|{_NAME})\2\d{{1,4}}|\d\d?\.? {_NAME} \d{{4}}"
    rf"|{_NAME} \d\d?,? \d{{4}})(?:$|,? |t)"
)
# Times are local: the zone does not move the rush hour.
_ZONE = re.compile(
    r"(?<=:\d\d)(\.0+)? ?(z|[a-z]{3,4})$|(?<=:\d\d:\d\d)(\.0+)? ?[-+][01]\d:?[03]0$|\+\d\d:?\d\d$"
)
_YEARS, _MONTHS = ("%Y", "%y"), ("%m", "%b", "%B")
_ORDERS = [
    [f"%Y {month} %d" for month in _MONTHS],
    [f"%d {month} {year}" for month in _MONTHS for year in _YEARS],
    [f"{month} %d {year}" for month in _MONTHS for year in _YEARS],
]


def split_date(text: str) -> tuple[str, str]:
    """The date, or `""` if there is none, and the time that follows it."""
    text = " ".join(text.lower().split())
    found = _DATE.match(text)
    return (found["date"], _ZONE.sub("", text[found.end() :]) or "0:00") if found else ("", text)


def calendar(texts: Iterable[str], source: str) -> dict[str, date]:
    """The day of each text. Day and month are in the order that puts the days closest together."""
    texts = list(dict.fromkeys(texts))
    readings = [[_date(text, formats) for text in texts] for formats in _ORDERS]
    whole = [
        days for days in (list(filter(None, each)) for each in readings) if len(days) == len(texts)
    ]
    if not whole:
        best = min(readings, key=lambda days: days.count(None))
        raise ValueError(
            f"{source}: {texts[best.index(None)]!r} is not a date in the style of the others; "
            "write dates as 2024-03-04"
        )
    return dict(zip(texts, min(whole, key=lambda days: max(days) - min(days)), strict=True))


def _date(text: str, formats: list[str]) -> date | None:
    for spelling in formats:
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"[-/., ]+", " ", text), spelling).date()
    return None
