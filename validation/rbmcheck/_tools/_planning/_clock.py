"""Clock times, such as 7:30, 07:30:00, 7:30 PM or Tue 7:30, as hours."""

import re

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(
    r"(?:(?P<weekday>[a-z]{3,9})\.?,? |(?P<days>\d{1,4}) days?,? )?"
    r"(?P<hour>\d{1,5})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d{1,9})?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?",
    re.ASCII,
)


def looks_like_clock(text: str) -> bool:
    """Whether `text` is meant as a clock time rather than as a number."""
    return re.search(r":|\d\s*[ap]\.?\s?m\.?$", text.strip().lower()) is not None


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
