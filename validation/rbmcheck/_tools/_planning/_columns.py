"""Which column is which, and the units that a header or the row under it gives."""

import re

from rbmcheck._io._reader import Table

_NAMES = {
    "time": (
        "time",
        "hour",
        "hours",
        "time of day",
        "hour of day",
        "start time",
        "start",
        "timestamp",
        "datetime",
        "date",
    ),
    "day": ("date", "weekday", "day"),
    "arrival_rate": ("arrival_rate",),
    "service_rate": ("service_rate",),
}
_HOURS_IN = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 3600),
    **dict.fromkeys(("min", "minute"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hour"), 1.0),
    **dict.fromkeys(("d", "day"), 24.0),
    "week": 168.0,
}
_WORDS = "|".join(_HOURS_IN)
_NAME_AND_UNIT = re.compile(
    r"(.*?)\s*([(\[].*[)\]]|(?:/|[ _]per[ _]).*)?", re.IGNORECASE | re.DOTALL
)
_TIME_UNIT = re.compile(rf"\W*(?:in )?({_WORDS})s?\W*")
_RATE_UNIT = re.compile(rf"(?:/|per)[ _]?([1-9]\d{{0,3}})?[ _-]?({_WORDS})s?\W*$")
_LONGEST_NAME = 200


class Headings:
    """A table's names, each parted from its unit: `Time (h)`, or `Arrival rate per hour`."""

    def __init__(self, table: Table) -> None:
        self.table, self._written = table, table.names
        parts = [_NAME_AND_UNIT.fullmatch(name[:_LONGEST_NAME]) for name in table.names]
        below = dict(enumerate(table.units))
        self._bare = [part[1] for part in parts if part]
        self._units = [
            (part[2] or below.get(k, "")).lower() for k, part in enumerate(parts) if part
        ]

    def find(self, role: str) -> int | None:
        for name in _NAMES[role]:
            for names in (self._written, self._bare):
                if (found := self.table.find(name, among=names)) is not None:
                    return found
        return None

    def require(self, role: str, remedy: str = "") -> int:
        found = self.find(role)
        if found is None:
            has = ", ".join(repr(own) for own in self._written if own) or "no header"
            raise ValueError(f"{self.table.source} needs a column {role!r}, but has {has}{remedy}")
        return found

    def time_unit(self, column: int) -> float | None:
        """The hours in the unit of a column of times, if it states one."""
        found = _TIME_UNIT.fullmatch(self._units[column] or self._bare[column].lower())
        return _HOURS_IN[found[1]] if found else None

    def rate_factors(self, time: int, rates: list[int], in_hours: bool) -> list[float]:
        """What turns each column of `rates` into a rate for one unit of the times."""
        table, unit = self.table, 1.0 if in_hours else self.time_unit(time)
        found = [_RATE_UNIT.search(self._units[column]) for column in rates]
        spans = [int(each[1] or 1) * _HOURS_IN[each[2]] if each else None for each in found]
        if unit is None and len(set(filter(None, spans))) > 1:
            raise ValueError(
                f"{table.source}: the two rates are in different units, and the times state none; "
                "call that column Time (h), or Time (min)"
            )
        factors = [unit / span if unit and span else 1.0 for span in spans]
        for column, span, factor in zip(rates, spans, factors, strict=True):
            label, written = table.label(column), self._units[column]
            if factor != 1:
                table.notes.append(
                    f"{label} is multiplied by {factor:.6g}, to suit the times' unit"
                )
            elif written.strip("-") and not (unit and span):
                table.notes.append(
                    f"{label}, in {written!r}, is taken as a rate in the times' unit"
                )
        return factors
