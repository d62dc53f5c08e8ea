"""Brownian motion with time-varying coefficients: free, pinned and reflected."""

from rbmcore._brownian._bridge import BrownianBridge
from rbmcore._brownian._motion import BrownianMotion
from rbmcore._brownian._reflected import ReflectedBrownianMotion

__all__ = ["BrownianBridge", "BrownianMotion", "ReflectedBrownianMotion"]
