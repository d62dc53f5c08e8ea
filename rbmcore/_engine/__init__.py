"""Brownian motion between two curves, each of them absent, absorbing or reflecting.

Between times s and t, every Brownian and Gauss-Markov process moves as

    X(t) = growth X(s) + shift + √variance ξ,    with ξ standard normal.

So (X(t) - shift) / growth is a standard Brownian motion W in the *clock* variance / growth², and a
boundary b(t) is the *curve* (b(t) - shift) / growth beside it. This is the change of clock of
Mousavi and Glynn's section 3, and of Buonocore, Nobile and Pirozzi's equation (13). Whatever is
asked then concerns Z = W + Γ for some curve Γ: when Z first reaches 0, or how high it gets.

    _dynamics, _boundaries    the process and its boundaries, as functions of time
    _pieces                   time cut into *pieces*, on which each curve is a polynomial
    _tree, _search            pieces joined into trees, and the search of a tree
    _windows, _suprema        maxima, and paths above one floor
    _passage, _route          first passage, in stages that are tabulated as draws reach them
    _corridor, _walks         the tables and the kernel of a stage
    _lines, _steps, _escape   closed forms: straight boundaries, a grid of times, and "never"
    _model                    what a process class holds
"""
