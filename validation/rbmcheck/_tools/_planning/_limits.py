"""What a reader must know of the model. The tests hold these figures to exact solutions."""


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
