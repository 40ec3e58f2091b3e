"""The parts that `solve` is built from, for a method of your own. docs/architecture.md shows them at work."""

from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns
from crewlab.pricing.network import Network
from crewlab.pricing.pricer import Priced, Pricer
from crewlab.pricing.prices import Prices
from crewlab.search.master import Master, Solution

__all__ = ["Columns", "Master", "Network", "Priced", "Pricer", "Prices", "Problem", "Solution"]
