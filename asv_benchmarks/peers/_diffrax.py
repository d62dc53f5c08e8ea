"""diffrax under jit and vmap, with its quickest Brownian path. It has no reflecting boundary."""

from collections.abc import Iterator

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from peers._problems import Method, Problem

# Everybody else works in double precision.
jax.config.update("jax_enable_x64", True)


def _sampler(problem: Problem, solver: diffrax.AbstractSolver, levy_area: type):
    def drift(t, x, _):
        return jnp.asarray(problem.drift(jnp, t, x))

    def volatility(t, x, _):
        return jnp.asarray(problem.volatility(jnp, t, x))

    def reached(t, y, args, **_):
        return y >= problem.level

    def solve(key, step):
        noise = diffrax.UnsafeBrownianPath((), key, levy_area)
        end = diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(volatility, noise)),
            solver,
            t0=0.0,
            t1=problem.t,
            dt0=step,
            y0=jnp.asarray(problem.x0),
            adjoint=diffrax.ForwardMode(),
            event=None if problem.level is None else diffrax.Event(reached),
            max_steps=None,
            throw=False,
        ).ys[0]
        return end if problem.level is None else end >= problem.level

    # The step is traced, so only a new size compiles again.
    @jax.jit(static_argnums=0)
    def batch(size, seed, step):
        return jax.vmap(solve, (0, None))(jax.random.split(jax.random.key(seed), size), step)

    return lambda size, rng, steps: np.asarray(batch(size, rng.integers(2**63), problem.t / steps))


def methods(problem: Problem) -> Iterator[Method]:
    if problem.reflected or problem.bound:
        return
    euler = _sampler(problem, diffrax.Euler(), diffrax.BrownianIncrement)
    yield Method("diffrax, Euler", euler, problem.euler_order)
    if problem.additive and problem.level is None:
        # What diffrax recommends for additive noise.
        shark = _sampler(problem, diffrax.ShARK(), diffrax.SpaceTimeLevyArea)
        yield Method("diffrax, ShARK", shark, 2.0)
