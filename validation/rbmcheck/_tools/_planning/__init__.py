"""Queue length through a cycle, and warm-up time, from a table of rates."""

from rbmcheck._tools._planning._plan import plan
from rbmcheck._tools._planning._rates import EXAMPLE, EXAMPLE_CREDIT, EXAMPLE_PERIOD, example_rates
from rbmcheck._tools._planning._section import describe

__all__ = ["EXAMPLE", "EXAMPLE_CREDIT", "EXAMPLE_PERIOD", "describe", "example_rates", "plan"]
