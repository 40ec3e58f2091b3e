"""Soykan and Erol's paper in plain Python and Pyomo. Read it in this order, with the paper open:

pairings.py    steps 2 and 3   the flight network, depth-first search, cost and propagated delay [5-12]
master.py      steps 4 and 5   the set covering model [13-20], its relaxation [26-30] and reduced costs
pricing.py     step 6          the knapsack [31-33] and its greedy version
methods.py     steps 5 to 14   column generation, branch-and-price, branch-and-cut
solving.py     step 1          from crewlab's data to the cheapest plan, and then to the robust one
"""

from crewlab.paper.master import Row as Row
from crewlab.paper.methods import follow_on as follow_on
from crewlab.paper.pricing import greedy_pricer as greedy_pricer
from crewlab.paper.pricing import knapsack_pricer as knapsack_pricer
from crewlab.paper.solving import RULES as RULES
from crewlab.paper.solving import solve as solve
