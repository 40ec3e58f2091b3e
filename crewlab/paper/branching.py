"""Steps 11 and 12: follow-on branching.

The paper's two branches are "j never follows i" and "j always follows i". In a covering model a leg may lie in two
chosen pairings, with two successors, and neither branch holds that plan. So we branch on how many chosen pairings
have the follow-on: at most 0 or at least 1, at most 1 or at least 2, and so on. Any plan has a whole number of
them, so it lies in one branch. All those counts can be whole while x is not, and then we count a single pairing.
So each fractional solution is cut off, no plan ever is, and the search is exact.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

from crewlab.core.errors import InputError
from crewlab.paper.master import Count, Row
from crewlab.paper.restricted import TOLERANCE, Relaxation

BranchingRule = Callable[[Relaxation], Count | None]


def fraction(value: float) -> float:
    """The distance to the nearest whole number."""
    return abs(value - round(value))


def follow_on(lp: Relaxation) -> Count | None:
    """Count the pairings that have the most fractional follow-on."""
    flow: dict[tuple[str, str], float] = defaultdict(float)
    for k, x in lp.x.items():
        for arc in pairwise(k.legs):
            flow[arc] += x
    chosen = max(flow, key=lambda arc: fraction(flow[arc]), default=None)
    return lambda k: chosen in pairwise(k.legs)


def single_pairing(lp: Relaxation) -> Count:
    """Count the most fractional pairing."""
    chosen = max(lp.x, key=lambda k: fraction(lp.x[k]))
    return lambda k: k is chosen


def branch(lp: Relaxation, rule: BranchingRule) -> list[Row]:
    """The rows of the two children, or none if the solution is a plan."""
    for count in (rule(lp), single_pairing(lp)):
        if count is None or fraction(total := lp.total(count)) <= TOLERANCE:
            continue
        if any(count(k) % 1 for k in lp.problem.pairings):
            raise InputError("a branching rule must count a whole number for each pairing, or plans are lost")
        return [Row(count, at_most=math.floor(total)), Row(count, at_least=math.ceil(total))]
    return []
