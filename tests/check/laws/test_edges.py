"""The solver's `error` is a bound at every kind of edge, or else the law is refused.

Most equations are powers of dX = (a - b X) dt + √X dW, whose edge at 0 is decided by the index 2a:
an entrance from 1 on, regular (with an infinite density) between 0 and 1, and an exit up to 0.
For a longer run, with a table of the outcomes: `python tests/check/laws/test_edges.py COUNT SEED`.
"""

import sys
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pytest
from scipy import optimize, special, stats

import rbmcheck
from rbmcheck import laws
from rbmcheck.laws import Kolmogorov

INF = np.inf
INDICES = {"entrance": (1.0, 4.0), "regular": (0.02, 1.0), "exit": (-1.5, 0.0)}
LEVELS = np.concatenate([np.geomspace(1e-7, 0.01, 12), np.linspace(0.02, 0.98, 97)])
LEVELS = np.append(LEVELS, 1 - LEVELS[:12])


@dataclass
class Root:
    """Y = edge + scale X^power. A negative scale or power turns the edge into the upper end."""

    index: float
    b: float
    x0: float
    power: float = 1.0
    scale: float = 1.0
    edge: float = 0.0
    wall: bool = False
    tolerance: float = 1e-3

    def y(self, x):
        return self.edge + self.scale * x**self.power

    def x(self, y):
        with np.errstate(all="ignore"):
            return np.maximum((y - self.edge) / self.scale, 0.0) ** (1 / self.power)

    def model(self):
        p, rising = self.power, self.scale > 0

        def drift(t, y):
            pull = (self.index + p - 1) / 2 - self.b * self.x(y)
            return self.scale * p * self.x(y) ** (p - 1) * pull

        def volatility(t, y):
            return abs(self.scale * p) * self.x(y) ** (p - 0.5)

        ends = {"domain": (self.edge, INF) if rising else (-INF, self.edge)}
        if self.wall:
            ends = {"floor" if rising else "ceiling": self.edge}
        return Kolmogorov(drift, volatility, tolerance=self.tolerance, **ends)

    def units(self, t, x0):
        """The scale and the noncentrality of the chi-square law at `t`."""
        unit = t * special.exprel(-self.b * t) / 4
        return unit, x0 * np.exp(-self.b * t) / unit

    def cdf(self, y, t, x0=None):
        if t == INF:
            below = special.gammainc(self.index, 2 * self.b * self.x(y))
        else:
            unit, centre = self.units(t, self.x0 if x0 is None else x0)
            z = np.minimum(self.x(y) / unit, 1e6)
            if self.index > 0:
                below = stats.ncx2.cdf(z, 2 * self.index, centre)
            else:  # the absorbed process is the dual of a reflected one
                below = 1 - stats.ncx2.cdf(centre, 2 - 2 * self.index, np.maximum(z, 1e-100))
        return below if self.scale * self.power > 0 else 1 - below


def generated_root(rng, kind, powers=(1, 1, 0.5, 2, 0.75, 3), **fixed):
    low, high = INDICES[kind]
    index = np.exp(rng.uniform(*np.log([low, high]))) if low > 0 else rng.uniform(low, high)
    power = float(rng.choice(powers))
    chosen = {
        "index": rng.choice([index, index, index, 0.0 if kind == "exit" else 1.0]),
        "b": rng.uniform(0.2, 2),
        "x0": 10 ** rng.uniform(-2, 0.3),
        "power": power,
        "scale": rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3),
        "edge": rng.choice([0, 0, 0, 1.5]),
        "wall": power >= 1 and rng.random() < 0.3,
        "tolerance": rng.choice([1e-2, 1e-3, 1e-4, 1e-5]),
    }
    return Root(**chosen | fixed)


def gap(law, cdf, *points):
    """The largest error, at the law's own quantiles and at further `points`."""
    x = np.concatenate([law.ppf(LEVELS), *points])
    x = x[np.isfinite(x)]
    return np.abs(law.cdf(x) - cdf(x)).max(), law.error


def position_gap(root, law, t):
    y = root.y(np.geomspace(1e-300 ** (1 / max(abs(root.power), 1)), 1e2, 600))
    # On an upper edge itself the CDF is 1, and `Root.cdf` gives its limit from below.
    return gap(law, lambda y: np.where((y >= root.edge) & (root.scale < 0), 1, root.cdf(y, t)), y)


def transient(rng, edge):
    root, t = generated_root(rng, edge, (1, 1, 0.5, 2, 0.75, 3, -1)), 10 ** rng.uniform(-1, 0.7)
    return root, lambda: position_gap(root, root.model().transient(t, x0=root.y(root.x0)), t)


def stationary(rng, edge):
    root = generated_root(rng, edge, (1, 1, 0.5, 2, 0.75, 3, -1))
    return root, lambda: position_gap(root, root.model().stationary(), INF)


def periodic(rng, edge):
    """A root process in steady state, times a factor that swings with the time."""
    root, swing = generated_root(rng, edge, (1,), scale=1.0, edge=0.0), rng.uniform(0.1, 0.6)
    factor = f"exp({swing}*sin(2*pi*t))"
    drift = f"{root.index}/2*{factor} + ({swing}*2*pi*cos(2*pi*t) - {root.b})*x"
    model = Kolmogorov(drift, f"sqrt({factor}*x)", floor=0, period=1, tolerance=root.tolerance)
    root.scale = np.exp(swing)
    return root, lambda: position_gap(root, model.stationary(0.25), INF)


def passage_away(rng, edge):
    """With b = 0, 2√X is a Bessel process, whose passage upwards is a Fourier–Bessel series.

    Behind an exit, the paths that do arrive are those of the process with the opposite order.
    """
    root = generated_root(rng, edge, b=0.0)
    level, order = root.x0 * rng.uniform(1.5, 6), root.index - 1
    order = order if root.index > 0 else -order
    grid = np.append(1e-3, np.arange(1, 900) * 0.7)
    changes = np.flatnonzero(np.diff(np.sign(special.jv(order, grid))))
    zeros = np.array(
        [optimize.brentq(lambda z: special.jv(order, z), *grid[[k, k + 1]]) for k in changes]
    )
    share = np.sqrt(root.x0 / level)
    weights = 2 * share**-order * special.jv(order, zeros * share) / zeros
    weights /= special.jv(order + 1, zeros)

    def cdf(t):
        late = np.exp(-np.outer(np.maximum(t / level, 1e-3), zeros**2 / 8)) @ weights
        return (1 - late) * (1 if root.index > 0 else share ** (2 * order))

    return root, lambda: gap(root.model().passage(root.y(level), x0=root.y(root.x0)), cdf, [1e9])


def passage_onto(rng, edge):
    """The first time on the edge itself, which never comes at an entrance."""
    root = generated_root(rng, edge, (1, 2), wall=True)

    def cdf(t):
        with np.errstate(all="ignore"):
            centre = root.units(t, root.x0)[1]
        return stats.chi2.sf(centre, 2 - 2 * root.index) if root.index < 1 else 0 * t

    times = np.linspace(0.1, 3, 30)
    model = root.model()
    return root, lambda: gap(model.passage(root.edge, x0=root.y(root.x0), horizon=3), cdf, times)


def path(rng, edge):
    root = generated_root(rng, edge, (1, 0.5), tolerance=1e-3, edge=0.0)
    t = rng.uniform(0.2, 1)

    def measure():
        start = np.append(root.x0 * rng.uniform(0.8, 1, 50), np.geomspace(1e-40, 0.01, 50))
        unit, centre = root.units(t, start)
        end = root.y(unit * rng.noncentral_chisquare(max(2 * root.index, 0.1), centre))
        law = root.model().path([t], root.y(root.x0))
        u, error, cause = law.cdf(root.y(start)[:, None], end[:, None])
        if cause:
            raise ValueError(cause)
        gaps = np.abs(u[:, 0] - root.cdf(end, t, start))
        worst = np.argmax(gaps / error[:, 0])
        return gaps[worst], error[worst, 0]

    return root, measure


def geometric(rng, _):
    """Neither end of geometric Brownian motion can be reached, or left."""
    growth, sigma, sign = rng.uniform(-3, 1), rng.uniform(0.3, 2.5), rng.choice([-1, 1])
    tolerance, level = rng.choice([1e-2, 1e-3, 1e-5]), rng.uniform(0.3, 2)
    model = Kolmogorov(
        lambda t, x: (growth + sigma**2 / 2) * x,
        lambda t, x: sigma * abs(x),
        domain=sorted([0, sign * INF]),
        tolerance=tolerance,
    )

    def position():
        exact = stats.lognorm(sigma, scale=np.exp(growth))
        cdf = exact.cdf if sign > 0 else lambda x: exact.sf(-x)
        return gap(model.transient(1, x0=sign), cdf)

    def passage():
        exact = laws.PassageTime(level, growth, sigma, horizon=4)
        return gap(model.passage(sign * np.exp(level), x0=sign, horizon=4), exact.cdf, [1, 4])

    return (growth, sigma, sign, tolerance, level), rng.choice([position, passage])


def jacobi(rng, _):
    """Two edges at once, with a beta law in steady state."""
    p, q = 10 ** rng.uniform(-1.3, 0.6, 2)
    tolerance = rng.choice([1e-2, 1e-3, 1e-5])
    model = Kolmogorov(
        f"({p}*(1-x) - {q}*x)/2", "sqrt(x*(1-x))", domain=(0, 1), tolerance=tolerance
    )
    near = np.geomspace(1e-300, 0.5, 600)
    return (p, q, tolerance), lambda: gap(model.stationary(), stats.beta(p, q).cdf, near, 1 - near)


def student(rng, _):
    """Power tails at both infinite ends."""
    degrees, tolerance = 10 ** rng.uniform(-0.5, 0.7), rng.choice([1e-2, 1e-3, 1e-5])
    model = Kolmogorov(f"(1-{degrees})*x/2", f"sqrt({degrees}+x^2)", tolerance=tolerance)
    return (degrees, tolerance), lambda: gap(model.stationary(), stats.t(degrees).cdf)


KINDS = [
    *[(law, edge) for law in (transient, passage_onto, path) for edge in INDICES],
    *[(law, edge) for law in (stationary, passage_away) for edge in ("entrance", "regular")],
    *[(law, "natural") for law in (geometric, student)],
    (jacobi, "two"),
    (periodic, "regular"),
    (passage_away, "exit"),
]


def outcomes(law, edge, count, seed):
    """Each case, and its true and stated errors, or else why it is refused."""
    for k in range(count):
        case, measure = law(np.random.default_rng([seed, k, KINDS.index((law, edge))]), edge)
        try:
            yield case, measure()
        except ValueError as refusal:
            yield case, str(refusal)


@pytest.mark.parametrize(("law", "edge"), [kind for kind in KINDS if kind != (path, "exit")])
def test_the_error_is_a_bound(law, edge):
    wanted = {path: 1, passage_away: 1, periodic: 2}.get(law, 5)
    cases = (each for each in outcomes(law, edge, 6 * wanted, 1) if not isinstance(each[1], str))
    solved = list(islice(cases, wanted))
    for case, (true, stated) in solved:
        assert true <= stated, case
    assert len(solved) == wanted


def heston(tolerance=1e-5, **ends):
    return Kolmogorov("0.02-0.5*x", "sqrt(x)", tolerance=tolerance, **ends or {"domain": (0, INF)})


@pytest.mark.parametrize(
    ("model", "x0"),
    [(heston(1e-2), 0.04), (heston(1e-3), 0.04), (heston(), 1e-18), (heston(floor=0), 0.0)],
)
def test_the_hard_case_of_heston(model, x0):
    law, exact = model.transient(1, x0=x0), laws.CoxIngersollRoss(0.02, 0.5, 1, t=1, x0=x0)
    true, stated = gap(law, exact.cdf, np.geomspace(1e-300, 20, 2000))
    assert true <= stated <= 1e-3
    assert law.mean() == pytest.approx(exact.mean(), abs=1e-5)
    assert law.pdf(1e-50) == pytest.approx(exact.pdf(1e-50), rel=0.1)
    unit = (1 - np.exp(-0.5)) / 2
    rng = np.random.default_rng(0)
    draws = unit * rng.noncentral_chisquare(0.08, x0 * np.exp(-0.5) / unit, 5000)
    assert rbmcheck.check(draws, law, rng=0)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exit_holds_an_atom(sign):
    # Feller's branching diffusion is a Poisson number of exponentials.
    law = Kolmogorov(0, "sqrt(abs(x))", domain=sorted([0, sign * INF])).transient(1, x0=sign * 0.4)
    assert law.cdf(0) - law.cdf_left(0) == pytest.approx(np.exp(-0.8), abs=law.error)
    assert law.mean() == pytest.approx(sign * 0.4, abs=1e-5)
    rng = np.random.default_rng(0)
    assert rbmcheck.check(sign * rng.gamma(rng.poisson(0.8, 5000), 0.5), law, rng=0)


def test_a_gene_is_lost_or_fixed():
    # Wright and Fisher's frequency is a martingale, and its mean heterozygosity decays at rate 1.
    model = Kolmogorov(0, "sqrt(x*(1-x))", domain=(0, 1))
    early, late = model.transient(1, x0=0.3), model.transient(30, x0=0.3)
    assert early.variance() == pytest.approx(0.21 * (1 - np.exp(-1)), abs=1e-5)
    assert [late.cdf(0), late.sf_left(1)] == pytest.approx([0.7, 0.3], abs=late.error)


def test_a_rare_explosion_counts_in_the_error():
    root = Root(0.0, 0.8, 0.85, power=-1, tolerance=1e-2)
    true, stated = position_gap(root, root.model().transient(0.25, x0=1 / 0.85), 0.25)
    assert 1e-3 < true <= stated


def test_a_minimum_on_a_floor_without_noise():
    law = heston(1e-3, floor=0).minimum(1, x0=0.3)
    touched = stats.chi2.sf(Root(0.04, 0.5, 0.3).units(1, 0.3)[1], 1.92)
    assert law.cdf(0) == pytest.approx(touched, abs=law.error)


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda: Root(1e-3, 0.5, 0.04).model().transient(1, x0=0.04), "pile up at the lower end"),
        (lambda: Root(0.04, 0.5, 1, edge=2).model().stationary(), "finer at 0"),
        (lambda: Root(0, 0.5, 1).model().stationary(), "pile up"),
        (lambda: Root(-1, 0.5, 1).model().path([1], x0=1), "first step.*pile up"),
        (lambda: heston(floor=0).age(1, x0=0.1), "volatility must be positive on the floor"),
        (lambda: Kolmogorov("0.3*x", "sqrt(1+x^2)").stationary(), "too far out"),
    ],
)
def test_a_refusal_names_its_cause(solve, message):
    with pytest.raises(ValueError, match=message):
        solve()


if __name__ == "__main__":
    for law, edge in KINDS:
        found = [each for _, each in outcomes(law, edge, *map(int, sys.argv[1:]))]
        ratios = np.array([each[0] / each[1] for each in found if not isinstance(each, str)])
        print(
            f"{law.__name__}, {edge}: {len(found) - ratios.size} refused, {ratios.size} solved, "
            f"true error up to {ratios.max(initial=0):.2g} of that stated"
        )
