import numpy as np
import pytest
from scipy import stats

import rbmcheck
from rbmcore._runtime import _stream
from rbmcore._runtime._compile import entry
from rbmcore._runtime._run import run
from rbmcore._runtime._stream import bits, exponential, normal, open_stream, uniform


@entry
def _fill_bits(job, first, last, state, words):
    stream = open_stream(job, first)
    for word in range(4):
        state[word] = stream[word]
    for row in range(first, last):
        words[row] = bits(stream)


@entry
def _fill_variates(job, first, last, kind, values):
    stream = open_stream(job, first)
    for row in range(first, last):
        values[row] = (normal(stream), exponential(stream), uniform(stream))[kind]


def test_bits_are_numpys_sfc64():
    state, words = np.empty(4, np.uint64), np.empty(1000, np.uint64)
    run(_fill_bits, state, words, size=1000, rng=3, workers=1)
    reference = np.random.SFC64()
    reference.state = {**reference.state, "state": {"state": state}}
    np.testing.assert_array_equal(words, reference.random_raw(1000))


@pytest.mark.parametrize(
    ("kind", "law"), [(0, stats.norm()), (1, stats.expon()), (2, stats.uniform())]
)
def test_variates_follow_their_laws(kind, law):
    def draw(size, rng):
        values = np.empty(size)
        run(_fill_variates, kind, values, size=size, rng=rng, workers=1)
        return values

    rbmcheck.assert_follows(draw, law, size=3 * 10**6, rng=0)


@pytest.mark.parametrize("name", ["NORMAL", "EXPONENTIAL"])
def test_ziggurat_layers_have_one_area(name):
    widths, heights = getattr(_stream, f"_{name}_WIDTH"), getattr(_stream, f"_{name}_HEIGHT")
    areas = widths[1:-1] * np.diff(heights[1:])
    np.testing.assert_allclose(areas, widths[0] * heights[1], rtol=1e-10)
