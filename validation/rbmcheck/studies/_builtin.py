"""The built-in studies by name. Loading one solves for its true value; listing them does not."""

from dataclasses import replace

from rbmcheck.studies import _models, _periodic
from rbmcheck.studies._study import Study

_STUDIES = {
    "steady-state": (
        "The periodic steady state: exact, Euler and Lépingle",
        _periodic.steady_state,
    ),
    "bias-order": ("The order of bias in the step: Euler and Lépingle", _periodic.bias_order),
    "passage": ("Passage times: exact against the grid", _models.passage),
    "ornstein-uhlenbeck": ("Ornstein–Uhlenbeck: exact against Euler", _models.ornstein_uhlenbeck),
    "cir": ("CIR: exact against Euler, full truncation and implicit Milstein", _models.cir),
    "tandem": ("The tandem queue: the tolerance route against Euler", _models.tandem),
}


def titles() -> dict[str, str]:
    """The name and title of each built-in study."""
    return {name: title for name, (title, _) in _STUDIES.items()}


def load(name: str) -> Study:
    """The built-in study called `name`."""
    if name not in _STUDIES:
        raise ValueError(f"there is no study {name!r}; choose from {', '.join(_STUDIES)}")
    title, build = _STUDIES[name]
    return replace(build(name), title=title)
