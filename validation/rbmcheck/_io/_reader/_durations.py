"""Durations as pandas spells them: `0 days 00:01:02.5` in CSV, and `P0DT0H1M2.5S` in JSON."""

import re

_SECONDS = r"(\d{1,2})(?:\.(\d{1,9}))?"
WITH_CLOCK = re.compile(rf"(-?\d{{1,9}}) days? \+?(\d\d):(\d\d):{_SECONDS}")
_FORMS = (
    WITH_CLOCK,
    re.compile(rf"P(-?\d{{1,9}})DT(\d\d?)H(\d\d?)M{_SECONDS}S"),
    re.compile(r"(-?\d{1,9}) days()()()()"),
)


def seconds(cell: str) -> float | None:
    """None if `cell` is no duration. Only the days have a sign: the rest is added to them."""
    for form in _FORMS:
        if match := form.fullmatch(cell):
            *parts, fraction = match.groups("")
            days, hours, minutes, whole = (int(part or 0) for part in parts)
            whole += 60 * (minutes + 60 * (hours + 24 * days))
            return (whole * 10**9 + int(fraction.ljust(9, "0"))) / 10**9
    return None
