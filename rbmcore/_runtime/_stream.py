"""The generator that kernels draw from: SFC64, bit for bit as in numpy, with ziggurats.

A numpy `Generator` is reached through a function pointer, which costs more than the variate.
A stream is a few words on the kernel's own stack, which the compiler keeps in registers.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from rbmcore._runtime._compile import inlined, kernel, macro

Stream: TypeAlias = Any  # a pointer to the words named below
Job: TypeAlias = NDArray[np.uint64]  # three words of key, then the two named below
Scratch: TypeAlias = Any  # a pointer to doubles; `numba.carray` gives it a shape

ALLOWANCE, HALTED = 3, 4
# SFC64's fourth word counts its outputs, which makes it a free measure of work.
_COUNTER, _EXTRA_WORK, _JOB, _WORDS = 3, 4, 5, 6
_WARM_UP = 12  # as in SFC64's own seeding
_LAYERS = 256
# The right edges of the base layers that make 256 layers close (Marsaglia and Tsang 2000).
_NORMAL_EDGE, _EXPONENTIAL_EDGE = 3.6541528853610088, 7.69711747013105

_u64 = np.uint64


def _on_stack(element: Any) -> Any:
    def declare(typing_context: Any, count: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with builder.goto_entry_block():
                return builder.alloca(context.get_data_type(element), count.literal_value)

        return (types.CPointer(element)(count), emit) if hasattr(count, "literal_value") else None

    return intrinsic(prefer_literal=True)(declare)


def _declare_job_at(typing_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer())

    return types.CPointer(types.uint64)(address), emit


def _declare_allowance(typing_context: Any, job: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Atomic, or the compiler would lift the load out of the loop that waits on it.
        word = builder.gep(arguments[0], [cgutils.intp_t(ALLOWANCE)])
        return builder.load_atomic(word, "monotonic", 8)

    return types.uint64(job), emit


def _declare_move(typing_context: Any, words: Any, source: Any, target: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old, new = (builder.gep(arguments[0], [at]) for at in arguments[1:3])
        cgutils.raw_memmove(builder, new, old, arguments[3], 8)
        return context.get_dummy_value()

    return types.void(words, types.intp, types.intp, types.intp), emit


_words = _on_stack(types.uint64)
_job_at = intrinsic(_declare_job_at)
_allowance = intrinsic(_declare_allowance)
#: `scratch(N)` is N doubles on the calling kernel's stack. N is a constant; call it outside loops.
scratch: Callable[[int], Scratch] = _on_stack(types.float64)
#: `move(words, source, target, count)` copies within a scratch, with vector instructions.
move: Callable[[Scratch, int, int, int], None] = intrinsic(_declare_move)


@inlined
def bits(stream: Stream) -> np.uint64:
    """The next 64 random bits."""
    a, b, c = stream[0], stream[1], stream[2]
    output: np.uint64 = a + b + stream[_COUNTER]
    stream[0] = b ^ (b >> _u64(11))
    stream[1] = c + (c << _u64(3))
    stream[2] = ((c << _u64(24)) | (c >> _u64(40))) + output
    stream[_COUNTER] += _u64(1)
    return output


@inlined
def _seeded(stream: Stream, job: Job, index: int) -> Stream:
    for word in range(3):
        # SplitMix64's finaliser, so that neighbouring indices give unrelated states.
        z = job[word] + _u64(index) * _u64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> _u64(27))) * _u64(0x94D049BB133111EB)
        stream[word] = z ^ (z >> _u64(31))
    stream[_COUNTER], stream[_EXTRA_WORK], stream[_JOB] = 1, 0, job.ctypes.data
    for _ in range(_WARM_UP):
        bits(stream)
    return stream


@macro
def open_stream(job: Job, index: int) -> Stream:
    """The job's stream number `index`. It lives on the caller's stack: never return it."""
    return _seeded(_words(_WORDS), job, index)


@inlined
def variates(stream: Stream) -> int:
    """How many words the stream has given: a measure of cost that has no noise."""
    return int(np.int64(stream[_COUNTER])) - _WARM_UP - 1


@inlined
def interrupted(stream: Stream, work: int = 0) -> bool:
    """Whether to give up. Every loop of unbounded length asks, and then returns anything at all.

    The runner discards the block. `work` counts effort that drew no variates, in variates.
    """
    stream[_EXTRA_WORK] += _u64(work)
    job = _job_at(stream[_JOB])
    if stream[_COUNTER] + stream[_EXTRA_WORK] <= _allowance(job):
        return False
    job[HALTED] = 1
    return True


@inlined
def uniform(stream: Stream) -> float:
    """Uniform on the open interval (0, 1)."""
    return float(np.int64(bits(stream) >> _u64(11)) | 1) * 2.0**-53


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Widths of layers of equal area, from the base up, and the density at each width."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_NORMAL_WIDTH, _NORMAL_HEIGHT = _ziggurat(
    lambda x: math.exp(-0.5 * x * x),
    lambda y: math.sqrt(-2.0 * math.log(y)),
    _NORMAL_EDGE,
    math.sqrt(0.5 * math.pi) * math.erfc(_NORMAL_EDGE / math.sqrt(2.0)),
)
_EXPONENTIAL_WIDTH, _EXPONENTIAL_HEIGHT = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_EDGE, math.exp(-_EXPONENTIAL_EDGE)
)


@inlined
def _normal_candidate(stream: Stream) -> tuple[int, float]:
    word = np.int64(bits(stream))
    layer = int(word & (_LAYERS - 1))
    return layer, float((word >> 10) | 1) * 2.0**-53 * _NORMAL_WIDTH[layer]


@inlined
def _exponential_candidate(stream: Stream) -> tuple[int, float]:
    word = bits(stream)
    layer = int(np.int64(word) & (_LAYERS - 1))
    return layer, float(np.int64(word >> _u64(11)) | 1) * 2.0**-53 * _EXPONENTIAL_WIDTH[layer]


@kernel
def _normal_overhang(stream: Stream, layer: int, x: float) -> float:
    while abs(x) >= _NORMAL_WIDTH[layer + 1]:
        while layer == 0:
            beyond = -math.log(uniform(stream)) / _NORMAL_EDGE
            if -2.0 * math.log(uniform(stream)) > beyond * beyond:
                return math.copysign(_NORMAL_EDGE + beyond, x)
        low, high = _NORMAL_HEIGHT[layer], _NORMAL_HEIGHT[layer + 1]
        if low + uniform(stream) * (high - low) < math.exp(-0.5 * x * x):
            break
        layer, x = _normal_candidate(stream)
    return x


@kernel
def _exponential_overhang(stream: Stream, layer: int, x: float) -> float:
    while x >= _EXPONENTIAL_WIDTH[layer + 1]:
        if layer == 0:
            return _EXPONENTIAL_EDGE - math.log(uniform(stream))
        low, high = _EXPONENTIAL_HEIGHT[layer], _EXPONENTIAL_HEIGHT[layer + 1]
        if low + uniform(stream) * (high - low) < math.exp(-x):
            break
        layer, x = _exponential_candidate(stream)
    return x


@inlined
def _copy(source: Stream, target: Stream) -> Stream:
    target[0], target[1], target[2], target[3] = source[0], source[1], source[2], source[3]
    return target


@inlined
def normal(stream: Stream) -> float:
    """Standard normal; never zero."""
    layer, x = _normal_candidate(stream)
    if abs(x) >= _NORMAL_WIDTH[layer + 1]:
        # The rare call gets a copy: an address that escapes would pin the stream to memory.
        spare = _copy(stream, _words(_WORDS))
        x = _normal_overhang(spare, layer, x)
        _copy(spare, stream)
    return x


@inlined
def exponential(stream: Stream) -> float:
    """Standard exponential; never zero."""
    layer, x = _exponential_candidate(stream)
    if x >= _EXPONENTIAL_WIDTH[layer + 1]:
        spare = _copy(stream, _words(_WORDS))
        x = _exponential_overhang(spare, layer, x)
        _copy(spare, stream)
    return x
