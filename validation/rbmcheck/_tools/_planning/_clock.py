"""Clock times, such as 7:30, 07:30:00, 7.30 PM, 7h30 or Tue 7:30, and ranges of them, as hours."""

import re

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(
    r"(?:(?P<weekday>[a-z]{3,9})\.?,? |(?P<days>\d{1,4}) days?,? )?"
    r"(?P<hour>\d{1,5})(?:[:.h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d{1,9})?))?)?"
    r" ?(?:h|(?P<half>[ap])\.? ?m\.?)?",
    re.ASCII,
)
_RANGE = re.compile(r"(.*[\dhm.]) ?(?:[-–—]|to) ?(\d.*)")
_HALF = re.compile(r"[ap]\.? ?m\.?$")


def looks_like_clock(text: str) -> bool:
    """Whether `text` is meant as a clock time rather than as a number."""
    return (
        re.search(r":|\d\s*(h|[ap]\.?\s?m|(-|–|—|to)\s*\d)|^[a-z]{3,9}\W+\d", text.lower())
        is not None
    )


def start_and_length(text: str) -> tuple[float | None, float | None]:
    """The hour at which `text` starts, and its length if it is a range such as `6:00-7:00`."""
    found = _RANGE.fullmatch(text)
    if not found:
        return hours(text), None
    end, half = hours(found[2]), _HALF.search(found[2])
    # In `11-1 pm` the start is in whichever half of the day makes the range shorter.
    halves = ("am", "pm") if half and not _HALF.search(found[1]) else ("",)
    starts = [start for each in halves if (start := hours(found[1] + each)) is not None]
    if end is None or not starts:
        return None, None
    length, start = min(((end - start) % 24 or 24.0, start) for start in starts)
    return start, length


def hours(text: str) -> float | None:
    """Hours since midnight, or since Monday began if there is a weekday. `None` if malformed."""
    match = _CLOCK.fullmatch(" ".join(text.lower().split()))
    if match is None:
        return None
    hour, day = int(match["hour"]), int(match["days"] or 0)
    if match["weekday"]:
        day = next((k for k, name in enumerate(_DAYS) if name.startswith(match["weekday"])), -1)
    if day < 0 or (match["half"] and not 1 <= hour <= 12):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 60 * int(match["minute"] or 0) + float((match["second"] or "0").replace(",", "."))
    return 24 * day + hour + seconds / 3600
