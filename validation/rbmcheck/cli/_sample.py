"""`rbm sample`: draws from any process, to a file or a pipe."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from rbmcheck._io._files import naming
from rbmcheck.cli._terminal import JsonFlag, print_json, progress

_RUN_OPTIONS = ("model", "draw", "size", "seed", "workers", "out", "kind", "as_json")


def _option(name: str, metavar: str, meaning: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=meaning)


Text = str | None


def command(
    context: typer.Context,
    model: Annotated[str, typer.Argument(help="The process: see above.")],
    draw: Annotated[str, typer.Argument(help="Which of its methods to call.")] = "sample",
    size: Annotated[Text, _option("size", "N", "Draws, such as 1e6.  [default: 1]")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="By default a fresh one.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads; all by default.")] = None,
    out: Annotated[Path | None, _option("out", "FILE", "A .npy, .csv or .json file.")] = None,
    kind: Annotated[Text, _option("format", "NAME", "csv, npy or json.")] = None,
    as_json: JsonFlag = False,
    t: Annotated[Text, _option("t", "TIMES", "A time, or rising times along one path.")] = None,
    x0: Annotated[Text, _option("x0", "X", "The start; in the orthant, a list.")] = None,
    t0: Annotated[Text, _option("t0", "X", "When the start, x0, holds.")] = None,
    drift: Annotated[
        Text, _option("drift", "COEF", "In the orthant, one for each station.")
    ] = None,
    volatility: Annotated[Text, _option("volatility", "COEF", "Not the variance.")] = None,
    period: Annotated[Text, _option("period", "X", "The coefficients' period.")] = None,
    floor: Annotated[Text, _option("floor", "X", "Reflect a diffusion here.")] = None,
    ceiling: Annotated[Text, _option("ceiling", "X", "Reflect it, or a queue, here.")] = None,
    phase: Annotated[Text, _option("phase", "X", "For stationary: time in the cycle.")] = None,
    level: Annotated[Text, _option("level", "COEF", "For first-passage.")] = None,
    horizon: Annotated[Text, _option("horizon", "X", "A later passage or exit is inf.")] = None,
    lower: Annotated[Text, _option("lower", "COEF", "For first-exit.")] = None,
    upper: Annotated[Text, _option("upper", "COEF", "For first-exit.")] = None,
    method: Annotated[Text, _option("method", "NAME", "auto, or a paper's algorithm.")] = None,
    tolerance: Annotated[Text, _option("tolerance", "X", "For the orthant, and warmup.")] = None,
    tolerances: Annotated[Text, _option("tolerances", "LIST", "For refine: falling.")] = None,
    budget: Annotated[Text, _option("budget", "N", "For sample-exact.")] = None,
    memory: Annotated[Text, _option("memory", "BYTES", "For one draw in the orthant.")] = None,
    start: Annotated[Text, _option("start", "X", "A bridge's first value.")] = None,
    end: Annotated[Text, _option("end", "X", "A bridge's last value.")] = None,
    duration: Annotated[Text, _option("duration", "X", "A bridge's length in time.")] = None,
    m: Annotated[Text, _option("m", "COEF", "The mean function of gauss-markov.")] = None,
    h1: Annotated[Text, _option("h1", "COEF", "Its covariance is h1(s) h2(t), s < t.")] = None,
    h2: Annotated[Text, _option("h2", "COEF", "See --h1.")] = None,
    mu: Annotated[Text, _option("mu", "X", "The drift of wiener.")] = None,
    alpha: Annotated[Text, _option("alpha", "COEF", "The drift of ou is alpha x + beta.")] = None,
    beta: Annotated[Text, _option("beta", "COEF", "See --alpha.")] = None,
    sigma: Annotated[Text, _option("sigma", "X", "The noise of wiener, ou, cir, cev.")] = None,
    a: Annotated[Text, _option("a", "X", "The drift of cir and cev is a - b x.")] = None,
    b: Annotated[Text, _option("b", "X", "See --a and --reflected.")] = None,
    gamma: Annotated[Text, _option("gamma", "X", "The power of x in cev's noise.")] = None,
    reflected: Annotated[
        bool, typer.Option("--reflected", help="Reflect Gauss-Markov at m + a h1 + b h2.")
    ] = False,
    boundary: Annotated[Text, _option("boundary", "COEF", "Or reflect it here.")] = None,
    domain: Annotated[Text, _option("domain", "LOW,HIGH", "Where a diffusion lives.")] = None,
    covariance: Annotated[Text, _option("covariance", "ROWS", "Such as '1,0;0,1'.")] = None,
    routing: Annotated[Text, _option("routing", "ROWS", "Such as '0,1;0,0'.")] = None,
) -> None:
    """Write draws from a process to a file or to standard output.

    \b
    MODEL                            DRAW, besides sample
    bridge                           maximum, minimum, extremes
    brownian                         maximum, minimum, first-passage, first-exit
    reflected (or rbm)               state, regulated, stationary, warmup,
                                       first-passage, first-exit
    gauss-markov, wiener,
      ornstein-uhlenbeck (or ou)     maximum, minimum, stationary,
                                       first-passage, first-exit
    diffusion, cir, cev, double-well maximum, minimum, stationary,
                                       first-passage, first-exit
    orthant                          stationary, regulated, path, sample-exact, refine

    Options are named as in Python. A COEF is a number, an expression in t (in x for a diffusion),
    or a schedule of TIME:VALUE pairs such as 0:-1,6:0.5. In the orthant, put a semicolon between
    stations if any has a schedule.

    \b
    rbm sample reflected stationary --drift "cos(2*pi*t) - 0.5" --period 1 --size 5
    """
    from rbmcheck._tools._sampling import Job

    options = {k: v for k, v in context.params.items() if k not in _RUN_OPTIONS}
    options = {name: value for name, value in options.items() if value not in (None, False)}
    job = Job(model, draw, options, size=size, seed=seed, workers=workers)
    if out is not None and str(out) != "-":
        with progress("Drawing") as update:
            job.save(out, kind, update)
        if as_json:
            print_json(job.record | {"file": out})
        return
    if as_json and kind not in (None, "json"):
        raise ValueError(f"--json and --format {kind} both claim standard output; add --out")
    if kind == "npy" and sys.stdout.isatty():
        raise ValueError("--format npy is binary: pipe it, or add --out")
    # A bar would mix with the draws, or with the output of the next command in the pipe.
    kind = kind or ("json" if as_json else "csv")
    with naming("standard output"):
        job.stream(sys.stdout.buffer, kind, lambda *_: None, bare=True)
