"""The sweeps against a path that is known in full: its bounds must hold, and must close.

The kernels run as plain Python here, on layers cut from a piecewise linear path.
"""

from types import SimpleNamespace

import numpy as np
import pytest

from rbmcore import OrthantRBM
from rbmcore._orthant import _memory, _skorokhod, _sweeps
from rbmcore._orthant._layers import LAYER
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
    dimension, cells = free.shape[1], []
    for first, last, alive in spans:
        cell = np.zeros(dimension, LAYER).view(np.recarray)
        cell.slack = 0.02 * np.sqrt(last - first - 1) * ~attained
        cell.floor = free[first : last + 1].min(axis=0) - cell.slack
        cell.after, cell.slot = free[last] - cell.floor, np.searchsorted(TARGETS, last)
        cell.station, cell.opens = np.arange(dimension), np.arange(dimension) == alive.argmax()
        cells.append(cell[alive])
    layers = np.concatenate(cells).view(np.recarray)
    targets = np.zeros((len(TARGETS), dimension), _memory._TARGET).view(np.recarray)
    targets.free = free[list(TARGETS)]
    marks = np.zeros(dimension, _memory._MARK).view(np.recarray)
    solver = _skorokhod.new_solver(dimension)
    return SimpleNamespace(
        layers=layers,
        targets=targets,
        tally=[SimpleNamespace(held=len(layers), rounding=ROUNDING, stretch=0.0)],
        marks=marks,
        low=np.empty(dimension),
        high=np.empty(dimension),
        solver=solver._replace(terms=solver.terms.view(np.recarray)),
    )


def network_of(process):
    network = model_of(process)
    return network._replace(stations=network.stations.view(np.recarray))


@pytest.mark.usefixtures("uncompiled")
def test_the_backward_sweep_heeds_ctrl_c(monkeypatch):
    network, everyone = network_of(OrthantRBM(0, 1, 0)), np.ones(1, bool)
    falling = -np.arange(KNOTS + 1.0)[:, None]
    path = layered(falling, [(0, TARGETS[0], everyone), (*TARGETS, everyone)], everyone)
    _sweeps.sweep_forward(None, network, path)
    answers = iter([False, True])
    monkeypatch.setattr(_sweeps, "interrupted", lambda *_: next(answers))
    _sweeps.sweep_backward(None, network, path, 1e-3)
    assert path.layers.alive.tolist() == [False, True]


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_the_true_path_and_close_on_it(seed):
    rng = np.random.default_rng(seed)
    dimension = 2 + seed % 2 if seed < 10 else 5
    routing = rng.random((dimension, dimension)) * (rng.random((dimension, dimension)) < 0.7)
    routing *= 0.9 / np.maximum(routing.sum(axis=1, keepdims=True), 0.9)
    if seed >= 10:  # a line, numbered forwards or backwards
        routing = np.eye(dimension, k=1 if seed % 2 else -1)
    process = OrthantRBM(np.zeros(dimension), np.eye(dimension), routing)
    steps = rng.normal(-1 / KNOTS, KNOTS**-0.5, (KNOTS, dimension))
    free = np.vstack([np.zeros(dimension), steps]).cumsum(axis=0) + 0.2 * (seed % 3)
    truth = process.reflect(free)[list(TARGETS)]
    attained, network, tolerance = rng.random(dimension) < 0.6, network_of(process), 1e-3

    everyone = np.ones(dimension, bool)
    spans = [(0, TARGETS[0], everyone), (*TARGETS, everyone)]
    while True:
        path = layered(free, spans, attained)
        error = _sweeps.sweep_forward(None, network, path)
        assert (path.targets.lower - ROUNDING <= truth).all()
        assert (truth <= path.targets.upper + ROUNDING).all()
        if error <= tolerance:
            break
        _sweeps.sweep_backward(None, network, path, network.gap_per_error * tolerance)
        assert path.layers.marked.any(), "bounds that are too wide must have a cell to blame"
        finer, splits = [], 0
        cells = np.split(path.layers, np.flatnonzero(path.layers.opens)[1:])
        for (first, last, _), cell in zip(spans, cells, strict=True):
            alive = np.isin(np.arange(dimension), cell.station[cell.alive])
            if cell.marked.any() and (middle := (first + last) // 2) > first:
                finer += [(first, middle, alive), (middle, last, alive)]
                splits += 1
            elif alive.any():
                finer.append((first, last, alive))
        if not splits:  # only single steps are marked, and the path has no finer detail
            assert error < 0.1
            break
        spans = finer
    assert len(spans) < KNOTS / 4, "most of the path is never looked at"
