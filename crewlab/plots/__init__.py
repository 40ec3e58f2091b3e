"""One function for each picture. Each draws on `ax`, or on a new figure, and returns the axes.

`interactive_gantt` alone returns a web page.
"""

from crewlab.plots.delays import delay_by_airport, delay_by_cause, delay_by_hour
from crewlab.plots.interactive import interactive_gantt
from crewlab.plots.network import flight_network, route_map
from crewlab.plots.pairings import gantt
from crewlab.plots.search import convergence, method_comparison
from crewlab.plots.tradeoff import backtest_windows, distribution, frontier, simulated_frontier

__all__ = [
    "backtest_windows",
    "convergence",
    "delay_by_airport",
    "delay_by_cause",
    "delay_by_hour",
    "distribution",
    "flight_network",
    "frontier",
    "gantt",
    "interactive_gantt",
    "method_comparison",
    "route_map",
    "simulated_frontier",
]
