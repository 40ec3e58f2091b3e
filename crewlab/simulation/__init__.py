"""A plan against days that the optimiser has not seen."""

from crewlab.simulation.intervals import Estimate
from crewlab.simulation.money import Saving
from crewlab.simulation.outcome import Simulation
from crewlab.simulation.simulator import simulate

__all__ = ["Estimate", "Saving", "Simulation", "simulate"]
