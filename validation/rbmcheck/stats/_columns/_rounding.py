"""How finely draws were recorded: as doubles, as shorter floats, or to so many decimal places.

A lattice can pass for a rounding. From 50 draws on, whole numbers or tenths of one digit, and one
or two round values, are taken for a lattice. So are all whole numbers and tenths when there is no
CDF to hold them against, as in `Moments` and `compare`. An integer type is exact.
"""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._ranking import ascending
from rbmcheck.stats._types import Draws, Rounding

_MOST_DIGITS = 15  # every decimal this short survives the trip through a double
_SHORT_DIGITS = 13  # a double is this short by chance less than once in a hundred
_SAMPLE = 64
_ROUNDS = 4  # of adding to the sample the values that it did not explain
_GLIMPSE = 1024
_FEW_DRAWS = 50  # so few rounded draws may look like a lattice by chance
_WHOLE = "rounded to whole numbers"
_DECADES = 340
_HALVES = np.array([float(f"5e{power}") for power in range(-_DECADES, 308)])


@dataclass(frozen=True)
class Precision:
    """The record of a draw is the middle of a cell, known to within a blur."""

    note: str = ""
    relative: float = 4 * 2.0**-52  # the blur: a few roundings in the sampler's last steps
    tiny: float = 2.0**-1022  # below this a float underflows
    # The chance that a generator may give to one value. R's uniforms have only 32 bits.
    resolution: float = 2.0**-31
    noise: float = 0.0  # the error that the sampler's own uniforms put in its CDF
    step: float = 0.0
    digits: int = 0
    largest: float = float(np.finfo(float).max)  # beyond this a draw is recorded as infinite
    # Whole numbers that look like short floats have lost digits, if the law is on the integers.
    of_integers: "Precision | None" = None

    @property
    def has_cells(self) -> bool:
        return bool(self.step or self.digits)

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"Draws are {self.note}, which is allowed for.",) if self.note else ()

    def blur(self, x: Array) -> Array:
        return np.where(np.isfinite(x), self.relative * np.abs(x) + self.tiny, 0.0)

    def half_cells(self, x: Array) -> tuple[Array, Array]:
        """How far each cell reaches down and up. At a power of ten the two differ."""
        fixed = np.full(x.shape, self.step / 2)
        if not self.digits:
            return fixed, fixed
        size, nudge = np.where(np.isfinite(x), np.abs(x), 0.0), 0.1 * 10.0**-self.digits
        if size.max(initial=0.0) < self.step * 10.0**self.digits * (1 - 3 * nudge):
            return fixed, fixed
        scale = np.log10(np.maximum(size, 5e-324))
        offset = _DECADES - self.digits
        inward, outward = (
            np.maximum(fixed, _HALVES.take(np.floor(scale + shift).astype(int) + offset))
            for shift in (-nudge, nudge)
        )
        return np.where(x > 0, inward, outward), np.where(x > 0, outward, inward)

    def reach(self, x: Array) -> Array:
        """The farthest that a true draw can be from its record."""
        return self.blur(x) + np.maximum(*self.half_cells(x)) if self.has_cells else self.blur(x)


DOUBLE = Precision()


def _short_float(kind: type[np.floating]) -> Precision:
    info = np.finfo(kind)
    eps, tiny, largest = float(info.eps), float(info.tiny), float(info.max)
    return Precision(f"stored as {kind.__name__}", 2 * eps, tiny, 8 * eps, 2 * eps, largest=largest)


_SINGLE, _HALF = _short_float(np.float32), _short_float(np.float16)
# One ulp covers cutting a float32 short. More would leave little to test in eight bits.
_BRAIN = Precision("stored as bfloat16", 2.0**-7, 2.0**-126, 2.0**-4, 2.0**-8, largest=3.38e38)
_STORED = {"float32": _SINGLE, "float16": _HALF, "bfloat16": _BRAIN}
# The significant bits of each 16-bit float, and the exponent of its least step.
_SIXTEEN_BITS = ((_BRAIN, 8, -133), (_HALF, 11, -24))


def detect(
    draws: Draws, rounding: Rounding, *, fine_only: bool = False, early: bool = False
) -> Precision:
    """The precision that `draws` show.

    Without a law, whole numbers and tenths are likelier a lattice than a rounding, and allowing
    for them would hide faults: `fine_only` takes them as exact. In an `early` look, what seems a
    lattice may yet prove a rounding, since a second digit may come only with the later draws.
    """
    if rounding is None:
        return DOUBLE
    stored = _STORED.get(draws.dtype.name, DOUBLE)
    if rounding != "auto":
        return replace(stored, note=f"rounded to multiples of {rounding:g}", step=rounding)
    if stored is _HALF or stored is _BRAIN:
        return stored
    decimal = partial(_decimal, draws, fine_only=fine_only, early=early)
    if draws.dtype.kind != "f":  # an integer's type says that it has all its digits
        found = decimal(DOUBLE, widened=False)
        return replace(found, note=_WHOLE, digits=0) if found.has_cells else found
    found = decimal(stored, widened=True)
    if short := _widened(draws):
        # A few round numbers fit a short float by chance, so coarser decimals are kept as well.
        x = draws[np.isfinite(draws) & (draws != 0)].astype(float)
        if np.any(found.half_cells(x)[1] > short.blur(x)):
            short = replace(short, note=found.note, step=found.step, digits=found.digits)
        found = short
    if found.relative > stored.relative and np.all(draws == np.rint(draws)):
        return replace(found, of_integers=decimal(stored, widened=False))
    return found


def _widened(draws: Draws) -> Precision | None:
    """The 16-bit float that the draws were once stored as, if they use all its bits and no more."""
    if not _fit(draws[:32], 11, -133):
        return None
    x = np.unique(draws[np.isfinite(draws) & (draws != 0)]).astype(float)
    kinds = [
        (kind, bits, least)
        for kind, bits, least in _SIXTEEN_BITS
        if x.size and np.abs(x).max() <= kind.largest and _fit(x, bits, least)
    ]
    scant = len(draws) < _FEW_DRAWS
    for kind, bits, least in kinds:
        step = 2.0 ** max(int(np.frexp(np.abs(x).max())[1]) - bits, least)  # at the largest draw
        if step <= 1 and np.all(x == np.rint(x)):
            continue
        # A float's steps shrink towards 0, and a lattice's do not.
        inner = x[np.abs(x) < step * 2 ** (bits - 1)]
        lattice = step > 2.0**least and inner.size >= 16 and np.all(inner % step == 0)
        if scant or not (x.size < 3 or lattice or _fit(x, bits - 1, least + 1)):
            largest = min(each[0].largest for each in kinds)
            return replace(kind, noise=_SINGLE.noise, largest=largest)
    return None


def _fit(draws: Draws, bits: int, least: int) -> bool:
    """Whether the finite draws have at most so many significant bits, and none below 2^least."""
    x = draws[np.isfinite(draws)].astype(float)
    steps = np.ldexp(x, -np.maximum(np.frexp(x)[1] - bits, least))
    return bool(np.all(steps == np.rint(steps)))


def _decimal(
    draws: Draws, stored: Precision, *, fine_only: bool, early: bool, widened: bool
) -> Precision:
    """Decimals or significant digits; and float32, if doubles may have been `widened` from it."""
    # Most draws are not rounded, and their first few show it.
    head = draws[:32][np.isfinite(draws[:32]) & (draws[:32] != 0)]
    if stored is DOUBLE:
        first = np.unique(head).astype(float)
        with np.errstate(all="ignore"):
            long = [_is_long(value) for value in first[first.astype(np.float32) != first].tolist()]
        if sum(long) > 0.75 * first.size and _is_long(_least_size(draws), _SHORT_DIGITS):
            return DOUBLE
    if stored is _SINGLE and sum(_places(value)[0] >= 8 for value in head[:16, None]) >= 6:
        return _SINGLE
    values = np.abs(draws[np.isfinite(draws) & (draws != 0)].astype(float, copy=False))
    scant = (early or len(draws) < _FEW_DRAWS) and not fine_only
    if not (values.size or (scant and np.any(draws == 0))):
        return stored
    if not values.size:
        return _guess(np.ones(1), stored, widened)
    sample = _spread_sample(values)
    for _ in range(_ROUNDS):
        found = _guess(sample, stored, widened)
        astray = _astray(values, found) if found.has_cells else values[:0]
        if not astray.size:
            break
        sample = np.concatenate([sample, _spread_sample(astray)])
    if not found.has_cells:
        return found
    coarse = found.step > 0.05
    # A few round numbers are a constant or a lattice; so are numbers of one digit.
    few = 0 < found.digits < 4 and sample.size < 8 and np.unique(draws).size < 3
    lattice = few and len(draws) >= 8 and not early
    lattice = lattice or (coarse and (fine_only or found.digits == 1))
    if astray.size:
        return stored
    if lattice and not scant:  # which may still have passed through float32
        return _SINGLE if found.relative > stored.relative else stored
    if few and len(draws) >= 8:  # copies of 100 are no sign that a second digit was dropped
        return replace(found, digits=0)
    if np.mean(found.half_cells(sample)[1] > found.step) > 0.1:
        return replace(found, note=f"rounded to {found.digits} significant digits")
    return found


def _spread_sample(values: Array) -> Array:
    """Some distinct values. The smallest have the most decimals, if the digits are fixed."""
    seen = np.unique(
        np.append(values[:: values.size // _GLIMPSE + 1], [values.min(), values.max()])
    )
    if seen.size < _SAMPLE:  # an atom may be crowding out the rest
        seen = ascending(values)
        seen = seen[np.diff(seen, prepend=0.0) > 0]
    return np.unique(np.concatenate([seen[:8], seen[:: seen.size // _SAMPLE + 1], seen[-8:]]))


def _guess(sample: Array, stored: Precision, widened: bool) -> Precision:
    """The coarsest precision that explains a sample of positive values."""
    digits, decimals = _places(sample)
    if stored is _SINGLE or (widened and digits > 9 and _is_single(sample)):
        stored, (digits, decimals) = _SINGLE, _places(sample.astype(np.float32))
        if digits > 6:
            if 10.0**-decimals <= _SINGLE.blur(sample).min():
                return _SINGLE
            digits = 0
    elif digits > _MOST_DIGITS:
        # A heavy tail makes many draws too long for their decimals to show, but not the smallest.
        if 10.0**-decimals <= 100 * np.sort(DOUBLE.blur(sample))[min(2, sample.size // 2)]:
            return DOUBLE
        digits = 0
    elif widened and digits in (8, 9) and _is_printed_single(sample, 10.0**-decimals):
        return _SINGLE
    if sample.max() < stored.tiny:
        return stored  # these are short because they underflowed
    note = {0: _WHOLE, 1: "rounded to 1 decimal"}.get(decimals, f"rounded to {decimals} decimals")
    found = replace(stored, note=note, step=10.0**-decimals, digits=digits)
    # The draws may have been float32 before they were printed, but only a long print shows it.
    with np.errstate(over="ignore"):
        single = np.abs(sample - sample.astype(np.float32)) <= found.reach(sample)
    if widened and digits > 7 and single.all():
        return replace(_SINGLE, note=found.note, step=found.step, digits=digits)
    return replace(found, resolution=_SINGLE.resolution)


def _astray(values: Array, found: Precision) -> Array:
    cells = 2 * found.half_cells(values)[1]
    with np.errstate(all="ignore"):
        return values[np.abs(values - np.rint(values / cells) * cells) > 2 * found.blur(values)]


def _places(sample: Draws) -> tuple[int, int]:
    """The most significant digits and the most decimals in the shortest spellings of the sample."""
    spellings = [Decimal(str(value)).as_tuple() for value in sample]
    digits = decimals = 0
    for _, figures, exponent in spellings:
        kept = len(bytes(figures).rstrip(b"\0"))
        digits, decimals = max(digits, kept), max(decimals, kept - len(figures) - int(exponent))
    return digits, decimals


def _least_size(draws: Draws) -> float:
    """Of those that are not 0. It has the fewest digits, if the decimals are fixed."""
    sizes = np.abs(draws)
    least = np.fmin.reduce(sizes)
    return float(least or np.fmin.reduce(np.where(sizes > 0, sizes, np.inf)))


def _is_long(value: float, digits: int = _MOST_DIGITS) -> bool:
    return float(f"{value:.{digits}g}") != value


def _is_single(values: Array) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.all(values.astype(np.float32) == values))


def _is_printed_single(sample: Array, step: float) -> bool:
    """Any short decimal is also a float32 in print, so the floats must be coarser than `step`."""
    if step > _SINGLE.blur(sample).min():
        return False
    with np.errstate(all="ignore"):
        return all(float(str(np.float32(value))) == value for value in sample)
