"""The sweeps against a path that is known in full: its bounds must hold, and must close.

The kernels run as plain Python here, on layers cut from a piecewise linear path.
"""

from types import SimpleNamespace

import numpy as np
import pytest

from rbmcore import OrthantRBM
from rbmcore._orthant import _memory, _skorokhod, _sweeps
from rbmcore._orthant._layers import DEAD, LAYER
from rbmcore._process import model_of

KNOTS = 2**12
TARGETS = (KNOTS // 2, KNOTS)
ROUNDING = 1e-12


@pytest.fixture
def uncompiled(monkeypatch):
    OrthantRBM(0, 1, 0).reflect([[0.0]])  # compile the oracle while its kernels are still kernels
    for module in (_sweeps, _skorokhod):
        for name, function in list(vars(module).items()):
            if hasattr(function, "py_func"):
                monkeypatch.setattr(module, name, function.py_func)
    monkeypatch.setattr(_sweeps, "interrupted", lambda *_: False)


def layered(free, spans, attained):
    """The path that knows `free` only through `spans`: (first knot, last knot, living stations)."""
    dimension = free.shape[1]
    cells = np.zeros(len(spans), _memory._CELL).view(np.recarray)
    layers = np.zeros((len(spans), dimension), LAYER).view(np.recarray)
    for cell, (first, last, alive) in enumerate(spans):
        slack = 0.02 * np.sqrt(last - first - 1) * ~attained
        floor = free[first : last + 1].min(axis=0) - slack
        layers.floor[cell] = np.where(alive, floor, DEAD)
        layers.after[cell], layers.slack[cell] = free[last] - floor, slack
        cells.slot[cell] = np.searchsorted(TARGETS, last)
    targets = np.zeros((len(TARGETS), dimension), _memory._TARGET).view(np.recarray)
    targets.free = free[list(TARGETS)]
    return SimpleNamespace(
        cells=cells,
        layers=layers,
        targets=targets,
        tally=[SimpleNamespace(held=len(spans))],
        low=np.empty(dimension),
        high=np.empty(dimension),
        solver=_skorokhod.new_solver(dimension),
    )


@pytest.mark.usefixtures("uncompiled")
def test_the_backward_sweep_heeds_ctrl_c(monkeypatch):
    network, everyone = model_of(OrthantRBM(0, 1, 0)), np.ones(1, bool)
    falling = -np.arange(KNOTS + 1.0)[:, None]
    path = layered(falling, [(0, TARGETS[0], everyone), (*TARGETS, everyone)], everyone)
    _sweeps.sweep_forward(None, network, path)
    answers = iter([False, True])
    monkeypatch.setattr(_sweeps, "interrupted", lambda *_: next(answers))
    _sweeps.sweep_backward(None, network, path, 1e-3, ROUNDING)
    assert path.cells.alive.tolist() == [False, True]


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_the_true_path_and_close_on_it(seed):
    rng = np.random.default_rng(seed)
    dimension = 2 + seed % 2
    routing = rng.random((dimension, dimension)) * (rng.random((dimension, dimension)) < 0.7)
    routing *= 0.9 / np.maximum(routing.sum(axis=1, keepdims=True), 0.9)
    process = OrthantRBM(np.zeros(dimension), np.eye(dimension), routing)
    steps = rng.normal(-1 / KNOTS, KNOTS**-0.5, (KNOTS, dimension))
    free = np.vstack([np.zeros(dimension), steps]).cumsum(axis=0) + 0.2 * (seed % 3)
    truth = process.reflect(free)[list(TARGETS)]
    attained, network, tolerance = rng.random(dimension) < 0.6, model_of(process), 1e-3

    everyone = np.ones(dimension, bool)
    spans = [(0, TARGETS[0], everyone), (*TARGETS, everyone)]
    while True:
        path = layered(free, spans, attained)
        error = _sweeps.sweep_forward(None, network, path)
        assert (path.targets.lower - ROUNDING <= truth).all()
        assert (truth <= path.targets.upper + ROUNDING).all()
        if error <= tolerance:
            break
        _sweeps.sweep_backward(None, network, path, network.gap_per_error * tolerance, ROUNDING)
        assert path.cells.marked.any(), "bounds that are too wide must have a cell to blame"
        finer, splits = [], 0
        for (first, last, _), cell, layers in zip(spans, path.cells, path.layers, strict=True):
            alive, middle = layers.floor != DEAD, (first + last) // 2
            if cell.marked and middle > first:
                finer += [(first, middle, alive), (middle, last, alive)]
                splits += 1
            elif cell.alive:
                finer.append((first, last, alive))
        if not splits:  # only single steps are marked, and the path has no finer detail
            assert error < 0.1
            break
        spans = finer
    assert len(spans) < KNOTS / 4, "most of the path is never looked at"
