"""Depth, shot and gate budgets, and sweeps of many runs."""

from qkspe.planning.planner import Option, Plan, plan
from qkspe.planning.sweeps import Sweep, sweep

__all__ = ["Option", "Plan", "Sweep", "plan", "sweep"]
