import numpy as np
import pytest

from rbmcheck import Joint, Moments, check, laws

NORMAL = laws.Normal()
MARGINALS = [NORMAL, laws.Normal(0, 2**0.5), None]
STEPS = [NORMAL, *[lambda earlier: laws.Normal(earlier[:, -1])] * 2]
WALK = Joint(
    MARGINALS,
    [([0, -1, 1], NORMAL), (lambda x: x[:, 2] - x[:, 0], Moments(0, 2, kurtosis=3))],
    STEPS,
)


def walk(size, rng):
    return rng.standard_normal((size, 3)).cumsum(axis=1)


def run(sampler, law, size=10_000, **options):
    return check(sampler, law, size, rng=0, **options)


def test_a_true_path_passes_within_one_budget():
    result = run(walk, WALK)
    assert result.passed
    assert 0.9e-6 < result.table.budget.sum() <= 1e-6 * (1 + 1e-9)


def test_right_marginals_and_wrong_paths():
    def unlinked(size, rng):
        return rng.standard_normal((size, 3)) * np.sqrt([1, 2, 3])

    assert run(unlinked, Joint(MARGINALS))
    assert "projection 0: " in run(unlinked, Joint(projections=WALK.projections[:1])).message
    result = run(unlinked, Joint(conditionals=STEPS))
    assert "conditional 2: " in result.message
    assert "conditional 2" in result.plot().get_suptitle()


@pytest.mark.parametrize(
    ("link", "words"),
    [
        (lambda z, w, signs: 0.1 * z + 0.99**0.5 * w, "the level of column 1"),
        (lambda z, w, signs: z * signs, "the magnitude of column 1"),
    ],
)
def test_uniform_columns_must_also_be_independent(link, words):
    def sampler(size, rng):
        z, w = rng.standard_normal((2, size))
        return np.column_stack([z, link(z, w, rng.choice([-1, 1], size))])

    result = run(sampler, Joint(conditionals=[NORMAL, lambda earlier: NORMAL]))
    assert [row["test"] for row in result.rows if not row["passed"]] == ["independence of columns"]
    assert words in result.message


def test_atoms_in_conditionals_and_projections():
    def queue(size, rng):
        first = rng.standard_normal(size).clip(0)
        return np.column_stack([first, (first + rng.standard_normal(size)).clip(0)])

    floored = laws.Clipped(NORMAL, 0.0)
    steps = [floored, lambda earlier: laws.Clipped(laws.Normal(earlier[:, 0]), 0.0)]
    assert run(queue, Joint(conditionals=steps))
    assert run(lambda n, r: queue(n, r).round(3), Joint(conditionals=steps))

    def cancelling(size, rng):
        first = rng.standard_normal(size)
        return np.column_stack([first, first + rng.standard_normal(size).clip(0.1)])

    assert run(cancelling, Joint(projections=[([-1, 1], laws.Clipped(NORMAL, 0.1))]))


def test_tolerance_and_rounding_reach_every_view():
    def nudged(size, rng):
        return walk(size, rng) + np.array([0.06, -0.06, 0.06])

    assert not run(nudged, WALK)
    assert run(nudged, WALK, tolerance=0.06)
    assert run(lambda n, r: walk(n, r).round(2), WALK)
    assert run(lambda n, r: walk(n, r).astype("f4"), WALK)


def test_bad_draws_fail_without_an_error():
    x = walk(100, np.random.default_rng(0))
    scaled = Joint(conditionals=[NORMAL, lambda earlier: laws.Normal(0, earlier[:, 0])])
    assert "refuses the earlier columns" in check(x[:, :2], scaled).message
    for bad in (np.nan, np.inf):
        x[3, 0] = bad
        assert not check(x, WALK)


def test_detect_holds_in_every_view():
    assert 0.049 < check(walk, WALK, rng=0, detect=0.05).detectable <= 0.0501


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Joint needs"),
        ({"marginals": NORMAL}, "marginals must be a list"),
        ({"marginals": [NORMAL]}, "marginals must have one entry for each of 3 columns"),
        ({"marginals": [laws.Normal([0, 1])] * 3}, "one law for all draws"),
        ({"projections": [NORMAL]}, "projections must be pairs"),
        ({"projections": [([1, np.nan, 0], NORMAL)]}, "weights of a projection"),
        ({"projections": [([1, 1], NORMAL)]}, "weights must have one entry"),
        ({"projections": [(np.sum, NORMAL)]}, "one number for each"),
        ({"conditionals": [NORMAL] * 3}, r"conditionals\[1\] must be a function"),
        ({"conditionals": [NORMAL, laws.Normal, laws.Normal]}, "parameters of shape"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        run(walk, Joint(**options), 50)
