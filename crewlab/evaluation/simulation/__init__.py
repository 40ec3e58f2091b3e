"""A plan against days that the optimiser has not seen."""

from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.outcome import Saving, Simulation
from crewlab.evaluation.simulation.simulator import simulate

__all__ = ["Estimate", "Saving", "Simulation", "simulate"]
