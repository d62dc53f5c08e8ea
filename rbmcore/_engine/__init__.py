"""Brownian motion between two curves, each of them absent, absorbing or reflecting.

Between times s and t, every Brownian and Gauss-Markov process moves as

    X(t) = growth X(s) + shift + √variance ξ,    with ξ standard normal.

So (X(t) - shift) / growth is a standard Brownian motion W in the *clock* variance / growth², and a
boundary b(t) is the *curve* (b(t) - shift) / growth beside it. This is the change of clock of
Mousavi and Glynn's section 3, and of Buonocore, Nobile and Pirozzi's equation (13). Whatever is
asked then concerns Z = W + Γ for some curve Γ: when Z first reaches 0, or how high it gets.

    _dynamics, _integrated      the process, as a function of time
    _boundaries, _variation     its boundaries; and what each draw may have of its own
    _pieces, _runs              time cut into *pieces*, on which each curve is a polynomial
    _tree, _search, _pool       pieces joined into trees; the search of a tree, and its memory
    _windows, _leaves, _periods the trees between the times that are asked for
    _suprema, _buffers          their kernels: maxima and one floor; a floor and a ceiling
    _stopping, _route, _passage passage and exit, in stages that are tabulated as draws reach them
    _corridor, _walks           the tables and the kernel of a stage
    _lines, _interval, _steps   closed forms: straight boundaries, and a grid of times
    _escape, _hiding            when a draw has left for good; when a bound is behind its barrier
    _model                      what a process class holds
"""
