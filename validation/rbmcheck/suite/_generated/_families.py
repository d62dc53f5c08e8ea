"""Every family of generated models. Their weights add up to about 100."""

from rbmcheck.suite._generated import (
    _bridge,
    _brownian,
    _diffusion,
    _gauss_markov,
    _orthant,
    _per_draw,
    _starts,
    _storage,
)

FAMILIES = (
    *_bridge.FAMILIES,
    *_brownian.FAMILIES,
    *_per_draw.FAMILIES,
    *_starts.FAMILIES,
    *_gauss_markov.FAMILIES,
    *_diffusion.FAMILIES,
    *_orthant.FAMILIES,
    *_storage.FAMILIES,
)
