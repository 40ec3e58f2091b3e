"""Soykan and Erol's paper in plain Python and Pyomo. Read it in this order, with the paper open:

    network.py      step 2         the flight network
    pairings.py     step 3         depth-first search, cost and propagated delay [6-12]
    master.py       step 4         the set covering model [13-20]
    restricted.py   step 5         its LP relaxation [26-30], duals and reduced costs
    pricing.py      step 6         the knapsack [31-33] and its greedy version
    branching.py    step 11        follow-on branching
    methods.py      steps 5 to 14  column generation, branch-and-price, branch-and-cut
    solving.py                     the cheapest plan, then the robust one

inputs.py and solvers.py join it to crewlab's data and to the solvers.
"""

from crewlab.paper.branching import follow_on
from crewlab.paper.inputs import beyond_the_paper
from crewlab.paper.master import Problem, Row, master_model
from crewlab.paper.network import flight_network
from crewlab.paper.pairings import Column, depth_first_search
from crewlab.paper.pricing import greedy_pricer, knapsack_pricer, pricing_model
from crewlab.paper.restricted import Relaxation
from crewlab.paper.solving import Solution, solve

__all__ = [
    *("solve", "Solution", "beyond_the_paper", "flight_network", "depth_first_search", "Column", "Problem"),
    *("master_model", "Row", "Relaxation", "pricing_model", "knapsack_pricer", "greedy_pricer", "follow_on"),
]
