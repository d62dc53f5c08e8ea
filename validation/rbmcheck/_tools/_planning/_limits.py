"""What a reader must know of the model. The tests hold these figures to exact solutions."""

import numpy as np
from scipy.special import exprel

from rbmcheck._tools._planning._queue import ceiling_for
from rbmcheck._tools._planning._rates import Rates

# An excess is worth a note if it shows in print, and is this share of the loss.
_PRINTED, _MATERIAL = 0.001, 0.1
_FASTEST_DECAY = 700.0  # exp overflows soon after


def model_limits(arrival_scv: float, service_scv: float, capacity: int | None) -> str:
    """What is modelled, and how far that is from a real queue with these settings."""
    sentences = [
        "The model has one server, and its lengths count the customer in service.",
        "It is a diffusion approximation, best under heavy load, and has an error of its own "
        "beside the sampling error.",
    ]
    if arrival_scv == service_scv == 1:
        sentences.append(
            f"Its mean is {'up to' if capacity else 'about'} 0.5 too high, even for an empty queue."
        )
    else:
        sentences.append(f"With no arrivals it gives a mean of {service_scv / 2:g}, not 0.")
    if capacity:
        sentences.append("It overstates the loss where the load is light.")
    return " ".join([*sentences, "With several servers it is far too low."])


def doubts_about_loss(rates: Rates, capacity: int, lost: float) -> list[str]:
    """A note, if an idle server's noise makes up much of the share `lost`.

    Each row of light load is held steady, and the model's loss is set against M/M/1/K's.
    """
    light, ceiling = (rates.arrivals > 0) & (rates.drifts < 0), ceiling_for(capacity)
    if not light.any():
        return []
    arrivals, services = rates.arrivals[light], rates.services[light]
    variances, decay = arrivals + services, np.log(services) - np.log(arrivals)
    model = variances / (2 * ceiling * exprel(2 * ceiling * (services - arrivals) / variances))
    real = (
        arrivals * exprel(np.minimum(decay, _FASTEST_DECAY)) / (ceiling * exprel(ceiling * decay))
    )
    excess = (model - real) @ rates.durations[light] / (rates.arrivals @ rates.durations)
    if excess < max(_PRINTED, _MATERIAL * lost):
        return []
    return [
        "do not trust the share lost: at so light a load and so small a capacity, about "
        f"{excess / max(excess, lost):.0%} of it is the model's own error"
    ]
